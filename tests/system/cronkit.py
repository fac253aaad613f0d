"""What the cron tests share."""


def runs(baton, name="job"):
    return baton.json("runs", name)["runs"]


def states(baton, name):
    return [run["state"] for run in runs(baton, name)]


def let_time_pass(mysql, seconds):
    """Ages every record, which to the rules is the same as the database's clock moving on."""
    mysql.query("UPDATE baton_cron_runs SET started_at = started_at - INTERVAL '%s' SECOND, "
                "ended_at = ended_at - INTERVAL '%s' SECOND", seconds, seconds)
    mysql.query("UPDATE baton_cron_jobs "
                "SET last_success_at = last_success_at - INTERVAL '%s' SECOND", seconds)
