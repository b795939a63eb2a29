"""Runs the pipeline through Prefect: a task for each stage, on a schedule and on Dask if asked.

Prefect reads its settings as it is imported, so ours are made here. The user's own come first.
"""

import os

os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
# The console is ours. Prefect's logs still go to its server.
os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
