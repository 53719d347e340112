"""report.html: one page, which needs no network and no server."""
