"""Tables, statistics, verdicts and folders."""
