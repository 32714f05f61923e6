import sqlite3
from contextlib import closing

import pytest
from alembic import command
from mlflow.store.db.utils import _get_alembic_config

from tmaflow import InputError, load_model


def sql(database, statement):
    with closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(statement).fetchall()


def revision(database):
    return sql(database, "SELECT version_num FROM alembic_version")[0][0]


def test_a_database_one_revision_old_is_backed_up_and_migrated(workspace):
    database = workspace / "mlruns" / "mlflow.db"
    newest = revision(database)
    command.downgrade(_get_alembic_config(f"sqlite:///{database}"), "-1")
    older = revision(database)
    assert older != newest

    assert load_model("KSFO", workspace=workspace).version == 1

    backup = database.with_name(f"mlflow-{older}.backup.db")
    assert (revision(database), revision(backup)) == (newest, older)
    assert sql(backup, "SELECT version FROM model_versions") == [(1,)]


def test_a_newer_mlflows_database_is_left_alone_and_the_remedy_keeps_the_models(workspace):
    database = workspace / "mlruns" / "mlflow.db"
    sql(database, "UPDATE alembic_version SET version_num = 'of-next-year'")
    before = database.read_bytes()
    with pytest.raises(InputError, match="Upgrade MLflow"):
        load_model("KSFO", workspace=workspace)
    assert database.read_bytes() == before
