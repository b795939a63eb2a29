"""What the workbench and the dispatch board share: a guarded local server, and its page."""
