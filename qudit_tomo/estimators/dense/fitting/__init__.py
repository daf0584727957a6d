"""From counts to a state: the analytic pass, the likelihood fit and their error bars."""
