"""The alert rules, and the metrics that they and the docs name."""

import json
import re

import manual
from harness import ROOT, wait_until

RULES = ROOT / "deploy/monitoring/alerts.yaml"
EACH = {"job": "baton", "instance": "a"}
ALL = {"job": "baton"}


def rising(step):
    return f"0+{step}x100"


def waits(within_100_ms):
    bucket = "baton_lock_wait_seconds_bucket"
    return {(bucket, "le", "0.1"): rising(within_100_ms), (bucket, "le", "0.25"): rising(100),
            (bucket, "le", "+Inf"): rising(100)}


def share(part, whole):
    return ALL, *({part: rising(percent), whole: rising(100)} for percent in (6, 4))


def outage(metric):
    return EACH, {metric: "1x90 0x10"}, {metric: "1x99 0"}


def job_flag(metric, bad, good):
    series = (f"baton_cron_job_{metric}", "name", "backup")
    return {**ALL, "name": "backup"}, {series: bad}, {series: good}


def certificate_ending_in(days):
    series = ("baton_certificate_expiry_timestamp_seconds", "certificate", "tls.cert")
    return {series: f"{6000 + int(days * 86400)}x100"}


def versions(newer):
    return {("baton_build_info", "version", "1"): "1x100",
            ("baton_build_info", "version", "2"): newer}


# For each alert: its labels, a history that must fire it at minute 100, and one that just must not.
CASES = {
    "BatonDown": outage("up"),
    "BatonRedisLost": outage("baton_redis_up"),
    "BatonMysqlLost": outage("baton_mysql_up"),
    "BatonLeasesLost": (EACH, {"baton_leases_lost_total": "0x95 1x5"},
                        {"baton_leases_lost_total": "0x80 1x20"}),
    "BatonLockTimeouts": share("baton_lock_timeouts_total", "baton_lock_requests_total"),
    "BatonJobTimeouts": share("baton_job_timeouts_total", "baton_jobs_total"),
    "BatonSlowLockWaits": (ALL, waits(94), waits(96)),
    "BatonRetrySpike": (ALL, {"baton_job_retries_total": "0+600x87 55200+3000x12"},
                        {"baton_job_retries_total": rising(3000)}),
    "BatonLongHeldLease": (EACH, {"baton_oldest_lease_seconds": "3601x100"},
                           {"baton_oldest_lease_seconds": "3599x100"}),
    "BatonLongHeldGetLock": (EACH, {"baton_oldest_get_lock_seconds": "31x100"},
                             {"baton_oldest_get_lock_seconds": "29x100"}),
    "BatonCronOverdue": job_flag("overdue", "0x93 1x6", "0x96 1x3"),
    "BatonCronFailed": job_flag("failed", "0x99 1", "1x99 0"),
    "BatonCronHung": job_flag("hung", "0x93 1x6", "0x96 1x3"),
    "BatonCronUnreported": (ALL, {"baton_cron_jobs_unreported": "1x100"},
                            {"baton_cron_jobs_unreported": "0x100"}),
    "BatonCertificateEnding": (EACH, certificate_ending_in(20.9), certificate_ending_in(21.1)),
    "BatonVersionsDiffer": (ALL, versions("1x100"), versions("_x50 1x50")),
}


def selector(name, labels):
    return name + "{" + ",".join(f'{key}="{value}"' for key, value in labels.items()) + "}"


def promtool_test(alert, labels, history, fires):
    series = [{"series": selector(key, EACH) if isinstance(key, str)
               else selector(key[0], {**EACH, key[1]: key[2]}), "values": values}
              for key, values in history.items()]
    firing = selector("ALERTS", {"alertname": alert, "alertstate": "firing"})
    samples = [{"labels": selector("", labels), "value": 1}] if fires else []
    query = {"expr": f"count by (job, instance, name) ({firing})", "eval_time": "100m",
             "exp_samples": samples}
    return {"interval": "1m", "input_series": series, "promql_expr_test": [query]}


def test_each_alert_fires_past_its_limit_and_not_before(scope):
    tests = [promtool_test(alert, labels, history, history is bad)
             for alert, (labels, bad, good) in CASES.items() for history in (bad, good)]
    (scope.folder / "tests.yaml").write_text(json.dumps({"rule_files": [str(RULES)],
                                                         "tests": tests}))
    scope.run("promtool", "test", "rules", "tests.yaml", expect=0)


def test_every_alert_is_tested_and_documented():
    alerts = re.findall(r"alert: (\w+)", RULES.read_text())
    assert alerts == list(CASES) == [row[0] for row in manual.table("monitoring.md", "Alerts")]


def test_promtool_accepts_the_documented_configuration_and_the_rules(scope):
    (scope.folder / "baton-alerts.yaml").symlink_to(RULES)
    (scope.folder / "prometheus.yml").write_text(manual.example("monitoring.md", "scrape_configs"))
    checked = scope.run("promtool", "check", "config", "prometheus.yml", expect=0)
    assert f"{len(CASES)} rules found" in checked.stdout


def test_the_docs_and_the_rules_name_the_metrics_of_a_real_daemon(scope, make_cluster, baton,
                                                                  authority):
    cert, key = authority.issue()
    daemon = make_cluster(1, overrides={"tls": {"cert": cert, "key": key}})[0]
    baton("--tls-ca", authority.path, "cron", "job", "true", servers=f"localhost:{daemon.port}",
          expect=0)
    wait_until(lambda: 'name="job"' in daemon.http("/metrics")[1])
    text = daemon.http("/metrics")[1]
    scope.run("promtool", "check", "metrics", stdin=text, expect=0)
    documented = {row[0]: row[1] for row in manual.table("monitoring.md", "Metrics")}
    assert documented == dict(re.findall(r"^# TYPE (\w+) (\w+)", text, re.M))
    samples = daemon.metrics()
    assert set(re.findall(r"baton_\w+", RULES.read_text())) <= {n.split("{")[0] for n in samples}
    assert 'baton_lock_wait_seconds_bucket{le="0.1"}' in samples
