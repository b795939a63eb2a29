"""The workbench: a page on which a scheduler tries changes and sees what they do."""
