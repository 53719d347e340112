"""Names of a result's files that more than one stage must know."""

SUMMARY_FILE = "summary.json"  # A folder that holds it is a result.
