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

PATIENCE_SECONDS = 15  # By judgement.


@contextmanager
def connect(database: Database, *, create: bool = False) -> Iterator[sa.Connection]:
    """A connection whose work is rolled back unless it is committed."""
    url = _url(database)
    if url.get_backend_name() == "sqlite" and not create and not Path(url.database or "").is_file():
        raise InputError(f"{database}: no such file; check the address.")
    secrets = [url.password, *(os.environ[name] for name in VARIABLE.findall(database.url))]
    connected = False
    try:
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            connected = True
            yield connection
    except (ImportError, ArgumentError) as error:
        raise InputError(
            f"{database}: no driver ({_cause(error, secrets)}); install one, such as the "
            "package's postgres extra."
        ) from None
    except NoSuchTableError:
        raise InputError(f"{database}: no such table; check its name and schema.") from None
    except SQLAlchemyError as error:
        lost = not connected or (isinstance(error, DBAPIError) and error.connection_invalidated)
        kind, fix = (
            (UnavailableError, "check that the database is up and accepts this user")
            if lost
            else (InputError, "check the table or query, and this user's rights")
        )
        raise kind(f"{database}: {_cause(error, secrets)}; {fix}.") from None


def table_of(database: Database, *columns: sa.Column) -> sa.Table:
    """The named table, which may have its schema before a dot."""
    schema, _, name = (database.table or "").rpartition(".")
    return sa.Table(name, sa.MetaData(), *columns, schema=schema or None)


def _url(database: Database) -> sa.URL:
    address = expand(database.url)
    try:
        url = sa.make_url(address)
    except (ArgumentError, ValueError):  # Its message quotes the address.
        raise InputError(
            f'{database}: not an address such as "postgresql://user@host/shop".'
        ) from None
    if url.drivername in ("postgres", "postgresql"):
        patience = {"connect_timeout": str(PATIENCE_SECONDS)}
        url = url.set(drivername="postgresql+psycopg", query=patience | dict(url.query))
    return url


def _cause(error: Exception, secrets: list[str | None]) -> str:
    text = str(getattr(error, "orig", None) or error)
    for secret in filter(None, secrets):
        text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return text.strip().partition("\n")[0].rstrip(".")
