"""How much is read at most. The limits keep one file from exhausting a shared server."""

from fifagp_explore.errors import DataError

UPLOAD_BYTES = 200_000_000
UNPACKED_BYTES = 1_000_000_000
CELLS = 100_000_000
COLUMNS = 10_000

UPLOAD_TOO_LARGE = (
    f"The upload is over the limit of {UPLOAD_BYTES / 1e6:,.0f} MB. "
    "Compress the file, or open it from the command line: fifagp-explore FILE."
)


def check_upload(size: int) -> None:
    if size > UPLOAD_BYTES:
        raise DataError(UPLOAD_TOO_LARGE)


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise DataError(
            f"The file's contents are over the limit of {UNPACKED_BYTES / 1e6:,.0f} MB. "
            "Save only the rows and columns you need."
        )


def check_shape(rows: int, columns: int, remedy: str = "Save only the rows and columns you need.") -> None:
    if columns > COLUMNS:
        raise DataError(f"There are {columns:,} columns, over the limit of {COLUMNS:,}. " + remedy)
    if rows * columns > CELLS:
        raise DataError(
            f"There are {rows:,} rows of {columns:,} columns, over the limit of {CELLS:,} cells. " + remedy
        )
