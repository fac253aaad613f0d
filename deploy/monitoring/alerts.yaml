# Prometheus rules for batond, scraped under the job name "baton". See docs/monitoring.md.
groups:
  - name: baton
    rules:
      - alert: BatonDown
        expr: up{job="baton"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "batond does not answer"}
      - alert: BatonRedisLost
        expr: baton_redis_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "batond cannot use Redis"}
      - alert: BatonMysqlLost
        expr: baton_mysql_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "batond cannot use its database"}
      - alert: BatonLeasesLost
        expr: increase(baton_leases_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Leases ended before their release"}
      - alert: BatonLockTimeouts
        expr: >
          sum by (job) (rate(baton_lock_timeouts_total[5m]))
          / sum by (job) (rate(baton_lock_requests_total[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Over 5% of lock requests time out"}
      - alert: BatonJobTimeouts
        expr: >
          sum by (job) (rate(baton_job_timeouts_total[5m]))
          / sum by (job) (rate(baton_jobs_total[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Over 5% of ledger jobs time out"}
      - alert: BatonSlowLockWaits
        expr: >
          histogram_quantile(0.95, sum by (job, le) (rate(baton_lock_wait_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over 5% of grants wait more than 100 ms"}
      - alert: BatonRetrySpike
        expr: >
          sum by (job) (rate(baton_job_retries_total[5m]))
          > 1 + 3 * (sum by (job) (rate(baton_job_retries_total[1h] offset 15m))
                     or 0 * sum by (job) (baton_job_retries_total))
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Ledger retries are far above their usual rate"}
      - alert: BatonLongHeldLease
        expr: baton_oldest_lease_seconds > 3600
        labels: {severity: warning}
        annotations: {summary: "A lock has been held for over an hour"}
      - alert: BatonLongHeldGetLock
        expr: baton_oldest_get_lock_seconds > 30
        labels: {severity: warning}
        annotations: {summary: "A GET_LOCK has been held for over 30 s"}
      # Every daemon reports every cron job, so these fire once for each job.
      - alert: BatonCronOverdue
        expr: max by (job, name) (baton_cron_job_overdue) == 1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The job {{ $labels.name }} has not succeeded within its period"}
      - alert: BatonCronFailed
        expr: max by (job, name) (baton_cron_job_failed) == 1
        labels: {severity: warning}
        annotations: {summary: "The last run of {{ $labels.name }} failed or was lost"}
      - alert: BatonCronHung
        expr: max by (job, name) (baton_cron_job_hung) == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A run of {{ $labels.name }} is keeping later firings from running"}
      - alert: BatonCronUnreported
        expr: max by (job) (baton_cron_jobs_unreported) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "There are more cron jobs than cron.metrics, so some have no alerts"}
      - alert: BatonCertificateEnding
        expr: min by (job, instance) (baton_certificate_expiry_timestamp_seconds) - time() < 21 * 86400
        labels: {severity: warning}
        annotations: {summary: "A certificate that {{ $labels.instance }} uses ends within three weeks"}
      - alert: BatonVersionsDiffer
        expr: count by (job) (count by (job, version) (baton_build_info)) > 1
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The daemons have had different versions for an hour"}
