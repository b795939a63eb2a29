"""The errors that a user can put right. The command line prints them and exits 2."""

from __future__ import annotations


class RcssError(Exception):
    """Says where the trouble is, its cause and its cure."""

    def __init__(self, source: object, cause: str, cure: str, row: int | None = None) -> None:
        # Every argument goes to Exception, so that the error survives the trip from a worker.
        super().__init__(str(source), cause, cure, row)
        self.source, self.cause, self.cure, self.row = str(source), cause, cure, row

    def __str__(self) -> str:
        where = self.source if self.row is None else f"{self.source}, row {self.row}"
        return f"{where}: {self.cause.rstrip('.')}. {self.cure.rstrip('.')}."


class InputError(RcssError, ValueError):
    """A feed, log, ridership table, network file, configuration or option that cannot be used."""


class LimitError(InputError):
    """An input past one of the limits on size."""


class OutputError(RcssError):
    """A result that could not be written."""
