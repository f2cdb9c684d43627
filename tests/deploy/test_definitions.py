"""The files in deploy/ and conf/ against their vendors' schemas, the real commands and each other."""

import json
import re
from fnmatch import fnmatchcase
from pathlib import Path

import boto3
import botocore.session
import click
import pytest
import yaml
from botocore.client import BaseClient
from botocore.validate import ParamValidator
from kubeflow_spark_api import models

from cratedig import storage
from cratedig.cli.main import cratedig, run
from tests.reviewing import make_crate

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
MANIFESTS = {"nightly": models.SparkV1beta2ScheduledSparkApplication, "samples": models.SparkV1beta2SparkApplication}
PYTHON_GB_PER_CORE = 2
NEW_ACCOUNT_VCPUS = 16  # by the EMR Serverless user guide
# What each call needs, by the S3 user guide.
ACTIONS = {
    "head_object": "s3:GetObject",
    "get_object": "s3:GetObject",
    "list_objects_v2": "s3:ListBucket",
    "put_object": "s3:PutObject",
    "create_multipart_upload": "s3:PutObject",
    "upload_part": "s3:PutObject",
    "complete_multipart_upload": "s3:PutObject",
    "abort_multipart_upload": "s3:AbortMultipartUpload",
    "delete_object": "s3:DeleteObject",
    "delete_objects": "s3:DeleteObject",
}


def read_json(path):
    return json.loads((DEPLOY / path).read_text())


def manifest(name):
    return yaml.safe_load((DEPLOY / "kubernetes" / f"{name}.yaml").read_text())


def application(name):
    """(entry point, arguments, Spark properties, IAM policy) of a manifest or of the EMR job."""
    if name == "emr":
        request = read_json("emr/nightly.json")
        job, (defaults,) = (
            request["jobDriver"]["sparkSubmit"],
            request["configurationOverrides"]["applicationConfiguration"],
        )
        return job["entryPoint"], job["entryPointArguments"], defaults["properties"], request["executionRoleArn"]
    spec = manifest(name)["spec"]
    spec = spec.get("template", spec)
    sizes = {
        f"spark.{pod}.{key}": str(spec[pod][key])
        for pod in ("driver", "executor")
        for key in ("cores", "memory", "memoryOverhead")
    }
    assert spec["driver"]["serviceAccount"] == spec["executor"]["serviceAccount"]
    return spec["mainApplicationFile"], spec["arguments"], spec["sparkConf"] | sizes, spec["driver"]["serviceAccount"]


def allows(policy, action, path):
    return any(
        action in statement["Action"] and fnmatchcase(f"arn:aws:s3:::{path}", resource)
        for statement in read_json(f"iam/{policy}.json")["Statement"]
        for resource in statement["Resource"]
    )


@pytest.mark.parametrize("name", MANIFESTS)
def test_a_manifest_fits_the_operators_schema(name):
    written = manifest(name)
    assert written["apiVersion"] == "sparkoperator.k8s.io/v1beta2"
    assert MANIFESTS[name].from_dict(written).to_dict() == written  # an unknown field would be dropped


def test_nightly_runs_do_not_overlap():
    assert manifest("nightly")["spec"]["concurrencyPolicy"] == "Forbid"


@pytest.mark.parametrize(("operation", "name"), [("CreateApplication", "application"), ("StartJobRun", "nightly")])
def test_an_emr_request_fits_the_service_model(operation, name):
    shape = botocore.session.get_session().get_service_model("emr-serverless").operation_model(operation).input_shape
    request = read_json(f"emr/{name}.json") | {"clientToken": "added-by-the-client"}
    report = ParamValidator().validate(request, shape)
    assert not report.has_errors(), report.generate_report()


def test_the_emr_job_fits_its_application_and_a_new_accounts_quota():
    properties, capacity = application("emr")[2], read_json("emr/application.json")["maximumCapacity"]
    workers = {"driver": 1, "executor": int(properties["spark.dynamicAllocation.maxExecutors"])}

    def total(*keys):
        return sum(
            n * int(properties[f"spark.{kind}.{key}"].rstrip("g")) for kind, n in workers.items() for key in keys
        )

    assert total("cores") <= int(capacity["cpu"].split()[0]) <= NEW_ACCOUNT_VCPUS
    assert total("memory", "memoryOverhead") <= int(capacity["memory"].split()[0])


def test_an_account_can_make_pods_only_where_it_is_the_one_account():
    documents = list(yaml.safe_load_all((DEPLOY / "kubernetes" / "accounts.yaml").read_text()))
    accounts = [item["metadata"] for item in documents if item["kind"] == "ServiceAccount"]
    homes = {account["name"]: account["namespace"] for account in accounts}
    assert len(set(homes.values())) == len(accounts) == 2
    grants = {
        (subject["name"], subject["namespace"], item["metadata"].get("namespace"))
        for item in documents
        for subject in item.get("subjects", ())
    }
    assert grants == {(name, home, home) for name, home in homes.items()}
    for name in MANIFESTS:
        assert manifest(name)["metadata"]["namespace"] == homes[application(name)[3]]


def test_the_lifecycle_rule_is_accepted_and_expires_no_current_object(bucket):
    s3 = boto3.client("s3")
    s3.put_bucket_lifecycle_configuration(Bucket=bucket[5:], LifecycleConfiguration=read_json("s3/lifecycle.json"))
    (rule,) = s3.get_bucket_lifecycle_configuration(Bucket=bucket[5:])["Rules"]
    assert rule["Expiration"] == {"ExpiredObjectDeleteMarker": True}
    assert rule["NoncurrentVersionExpiration"]["NoncurrentDays"] > 0


@pytest.mark.parametrize("name", [*MANIFESTS, "emr"])
def test_the_job_takes_the_arguments_and_its_role_may_write_the_output(name, nightly):
    entry, arguments, _, role = application(name)
    job, policy = Path(entry).stem, role.rpartition("cratedig-")[2]
    assert (ROOT / "jobs" / f"{job}.py").exists()
    context = click.Context(cratedig)
    given = (nightly if job == "nightly" else cratedig.get_command(context, job)).make_context(job, arguments).params
    if job == "nightly":
        cratedig.get_command(context, "index").make_context("index", ["--index=any", *given["arguments"]])
        assert given["allow_incomplete"]  # both schedulers run again whatever ends with another code than 0
    index_file = given["index_uri"].removeprefix("s3://") + "/file"
    assert allows(policy, "s3:GetObject", index_file)
    assert allows(policy, "s3:PutObject", index_file) == (job == "nightly")
    assert allows(policy, "s3:PutObject", given["output"].removeprefix("s3://"))


@pytest.mark.parametrize("name", [*MANIFESTS, "emr"])
def test_the_job_is_sized_as_the_profile_with_room_for_python(name):
    lines = (ROOT / "conf" / "spark-cluster.conf").read_text().splitlines()
    profile = dict(line.split() for line in lines if line.startswith("spark."))
    properties = application(name)[2]
    for key in profile.keys() - {"spark.default.parallelism", "spark.sql.shuffle.partitions"}:
        assert properties[key] == profile[key]
    overhead_gb = int(properties["spark.executor.memoryOverhead"].removesuffix("g"))
    assert overhead_gb > PYTHON_GB_PER_CORE * int(properties["spark.executor.cores"])


def test_the_writers_policy_holds_just_the_actions_that_storage_calls():
    source = "".join(path.read_text() for path in (ROOT / "lib" / "cratedig" / "storage").glob("*.py"))
    operations = botocore.session.get_session().get_service_model("s3").operation_names
    called = set(re.findall(r"\bs3\.(\w+)\(", source)) & set(map(botocore.xform_name, operations))
    granted = {action for statement in read_json("iam/writer.json")["Statement"] for action in statement["Action"]}
    assert granted == {ACTIONS[call] for call in called}


@pytest.mark.parametrize("policy", ["writer", "reader", "reviewer"])
def test_every_policy_reads_music_and_results_and_none_changes_music_or_code(policy):
    assert allows(policy, "s3:GetObject", "my-music/catalog/a.mp3")
    assert allows(policy, "s3:GetObject", "my-cratedig/results/nightly/report.json")
    assert allows(policy, "s3:GetObject", "my-cratedig/code/nightly.py") == (policy != "reviewer")  # who runs no job
    for path in ("my-music/catalog/a.mp3", "my-cratedig/code/nightly.py"):
        assert not allows(policy, "s3:PutObject", path)
        assert not allows(policy, "s3:DeleteObject", path)


def record_needs(monkeypatch):
    """Fills with the (action, path) of every request, with the test's one bucket read as the policies' two."""
    needed, send = set(), BaseClient._make_api_call

    def record(client, operation, request):
        for key in [item.get("Key") for item in request.get("Delete", {}).get("Objects", [request])]:
            bucket = "my-music" if key and key.startswith(("songs", "music")) else "my-cratedig"
            needed.add((ACTIONS[botocore.xform_name(operation)], f"{bucket}/{key}" if key else bucket))
        return send(client, operation, request)

    monkeypatch.setattr(BaseClient, "_make_api_call", record)
    return needed


def test_reviewing_stays_within_the_reviewers_policy(bucket, tmp_path, monkeypatch):
    index, table = make_crate(bucket), tmp_path / "verdicts.csv"
    results = f"{bucket}/results/queries/found.csv"
    storage.write_bytes(
        results, f"query,track,match\n{bucket}/music/song.flac,{bucket}/music/source.flac,true".encode()
    )
    table.write_text("query,track,verdict\nsong.flac,source.flac,confirmed\n")
    needed = record_needs(monkeypatch)
    for reviewed in ([results], []):
        export = f"{bucket}/results/reviews/verdicts.csv"
        assert run(["review", *reviewed, "--index", index, "--import", str(table), "--export", export]) == 0
    assert any(action == "s3:PutObject" and "/index/verdicts/" in path for action, path in needed)
    assert [need for need in needed if not allows("reviewer", *need)] == []
    assert not allows("reviewer", "s3:PutObject", "my-cratedig/index/snapshots/0000000009.json")
    assert not allows("reviewer", "s3:DeleteObject", "my-cratedig/index/verdicts/any.jsonl.gz")


def test_queries_stay_within_the_readers_policy(local_run, monkeypatch):
    needed = record_needs(monkeypatch)
    for command, output in (("samples", "folder/"), ("identify", "file.csv")):
        arguments = [local_run.songs, "--index", local_run.index, "--output", f"{local_run.results}/queries/{output}"]
        assert run([command, *arguments]) == 0
    assert run(["info", "--index", local_run.index]) == 0
    assert {"s3:GetObject", "s3:ListBucket", "s3:PutObject", "s3:DeleteObject"} == {action for action, _ in needed}
    assert [need for need in needed if not allows("reader", *need)] == []
