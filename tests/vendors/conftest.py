# These import their vendors' packages, which most environments lack.
collect_ignore = ["services"]
