"""Spark Connect is refused before any work."""

import inspect

import pytest

import cratedig.spark
from cratedig.cli.main import run
from tests.crates import music, put

# The real class cannot be imported without gRPC.
RemoteSession = type("SparkSession", (), {"__module__": "pyspark.sql.connect.session"})


@pytest.mark.parametrize("name", cratedig.spark.__all__)
def test_every_job_refuses_a_remote_session(name):
    job = getattr(cratedig.spark, name)
    required = [one for one in inspect.signature(job).parameters.values() if one.default is one.empty]
    with pytest.raises(cratedig.CratedigError, match="cannot run on Spark Connect"):
        job(RemoteSession(), *(None for _ in required[1:]))


@pytest.mark.parametrize("by_variable", [False, True])
def test_a_command_refuses_a_remote_address(by_variable, tmp_path, monkeypatch, capsys):
    arguments = ["index", put(tmp_path / "a.wav", music(0, 1)), "--index", f"{tmp_path}/index"]
    if by_variable:
        monkeypatch.setenv("SPARK_REMOTE", "sc://127.0.0.1")
    assert run(arguments if by_variable else [*arguments, "--master", "sc://127.0.0.1"]) == 2
    assert "cannot run on Spark Connect" in capsys.readouterr().err
