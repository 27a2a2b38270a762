"""Connecting to a user's database, with errors that say what went wrong and hold no secret."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchTableError, SQLAlchemyError

from ccw_pipeline.config.sources import VARIABLE, Database, expand
from ccw_pipeline.exceptions import InputError, UnavailableError

CONNECT_SECONDS = 15  # By judgement.
LOCK_SECONDS = 60  # By judgement: the last step of a nightly load.
LOCK_TIMEOUT = sa.text(
    "select set_config(name, :wait, true) from pg_settings "
    "where name = 'lock_timeout' and setting = '0'"
)
"""PostgreSQL would wait for a lock for ever. A time-out of the user's own stands."""
TRANSIENT_STATES = ("08", "40", "53", "55P03", "57014", "57P", "HYT")
"""SQLSTATEs: a lost connection, a conflict, no resources, a lock, a time-out or a shutdown."""
TRANSIENT_SQLITE_ERRORS = ("SQLITE_BUSY", "SQLITE_LOCKED")
TRANSIENT_MYSQL_ERRORS = (1205, 1213, 1969, 3024)
"""A lock, a deadlock, and a time-out in MariaDB and in MySQL."""


@contextmanager
def connect(database: Database, *, create: bool = False) -> Iterator[sa.Connection]:
    """Yield a connection whose work is rolled back unless it is committed."""
    url = _url(database)
    if url.get_backend_name() == "sqlite" and not create and not Path(url.database or "").is_file():
        raise InputError(f"{database}: no such file; check the address.")
    secrets = [url.password, *(os.environ[name] for name in VARIABLE.findall(database.url))]
    connected = False
    try:
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            connected = True
            if url.get_backend_name() == "postgresql":
                connection.execute(LOCK_TIMEOUT, {"wait": f"{LOCK_SECONDS}s"})
            yield connection
    except (ImportError, ArgumentError) as error:
        raise InputError(
            f"{database}: no driver ({_cause(error, secrets)}); install one, such as the "
            "package's postgres extra."
        ) from None
    except NoSuchTableError:
        raise InputError(f"{database}: no such table; check its name and schema.") from None
    except SQLAlchemyError as error:
        what = f"{database}: {_cause(error, secrets)}"
        if not connected or (isinstance(error, DBAPIError) and error.connection_invalidated):
            fix = "check that the database is up and accepts this user"
            raise UnavailableError(f"{what}; {fix}.") from None
        if _is_transient(error):
            fix = "if it lasts, look for what locks or slows the table"
            raise UnavailableError(f"{what}; {fix}.") from None
        raise InputError(f"{what}; check the table or query, and this user's rights.") from None


def _is_transient(error: SQLAlchemyError) -> bool:
    """Return whether the database was only busy, by the code that its driver gives."""
    cause = getattr(error, "orig", error)
    code = next(iter(cause.args), None)  # The SQLSTATE in ODBC, and the number in MySQL.
    state = str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
    if not state and isinstance(code, str):
        state = code
    return (
        (len(state) == 5 and state.startswith(TRANSIENT_STATES))
        or getattr(cause, "sqlite_errorname", "").startswith(TRANSIENT_SQLITE_ERRORS)
        or code in TRANSIENT_MYSQL_ERRORS
    )


def table_of(database: Database, *columns: sa.Column) -> sa.Table:
    """Return the named table, which may have its schema before a dot."""
    schema, _, name = (database.table or "").rpartition(".")
    return sa.Table(name, sa.MetaData(), *columns, schema=schema or None)


def _url(database: Database) -> sa.URL:
    """Return the address with its variables filled in, and our driver for PostgreSQL."""
    address = expand(database.url)
    try:
        url = sa.make_url(address)
    except (ArgumentError, ValueError):  # Its message quotes the address.
        raise InputError(
            f'{database}: not an address such as "postgresql://user@host/shop".'
        ) from None
    if url.drivername in ("postgres", "postgresql"):
        defaults = {"connect_timeout": str(CONNECT_SECONDS)}
        url = url.set(drivername="postgresql+psycopg", query=defaults | dict(url.query))
    return url


def _cause(error: Exception, secrets: list[str | None]) -> str:
    """Return the first line of the driver's message, with the secrets masked."""
    text = str(getattr(error, "orig", None) or error)
    for secret in filter(None, secrets):
        text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return text.strip().partition("\n")[0].rstrip(".")
