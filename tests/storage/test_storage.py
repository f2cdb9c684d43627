"""What local and S3 storage both promise, and each one's faults."""

import base64
import errno
import hashlib
import os
import socket
from concurrent.futures import ThreadPoolExecutor

import boto3
import pytest
import urllib3
from botocore.response import StreamingBody
from hypothesis import given, settings
from hypothesis import strategies as st

from cratedig import storage
from cratedig.errors import NotFoundError, StorageError, UnusableAudioError, UsageError
from cratedig.settings import StorageSettings
from cratedig.storage import s3, s3_client, uris
from tests.faults import faults  # noqa: F401

# ruff: noqa: F811

DATA = bytes(range(256)) * 12_000


@pytest.fixture(params=["local", "s3"])
def root(request, tmp_path):
    return request.getfixturevalue("bucket") if request.param == "s3" else str(tmp_path)


def failing(number):
    def call(*_):
        raise OSError(number, os.strerror(number))

    return call


@pytest.mark.parametrize("name", ["a/b/c.bin", "a+b %20 100% #1?.mp3", "Björk – 第1番"])
def test_write_read_list_delete(root, name):
    uri = storage.join(root, name)
    assert storage.stat(uri) is None
    storage.write_bytes(uri, b"0123456789")
    info = storage.stat(uri)
    assert [found[:3] for found in storage.list_objects(root)] == [(uri, 10, info.version)]
    spans = [(0, None), (3, None), (3, 2), (8, 5), (10, 1), (2, 0)]
    assert [storage.read_bytes(uri, *span) for span in spans] == [b"0123456789", b"3456789", b"34", b"89", b"", b""]
    with storage.local_copy(info) as path:
        assert path.read_bytes() == b"0123456789"
    assert path.exists() != storage.is_s3(root)
    storage.delete([uri, uri + "-absent"])
    with pytest.raises(NotFoundError):
        storage.read_bytes(uri)


def test_listing_is_ordered_and_stays_in_its_folder(root):
    names = ["f/a.txt", "f/a/b", "f/b", "f2/c"]
    for name in reversed(names):
        storage.write_bytes(f"{root}/{name}", b"")
    expected = [f"{root}/{name}" for name in names[:3]]
    assert [info.uri for info in storage.list_objects(f"{root}/f")] == expected
    assert [info.uri for info in storage.list_objects(f"{root}/f", after=expected[0])] == expected[1:]
    assert list(storage.list_objects(f"{root}/absent")) == []
    assert storage.stat(f"{root}/f") is None


def test_create_does_not_replace(root):
    assert [storage.create_bytes(f"{root}/x", data) for data in (b"1", b"2", b"1")] == [True, False, False]
    assert storage.read_bytes(f"{root}/x") == b"1"


@pytest.mark.parametrize("links", [True, False])
def test_one_of_many_local_creators_wins(tmp_path, monkeypatch, links):
    if not links:
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    with ThreadPoolExecutor(8) as threads:
        won = list(threads.map(lambda n: storage.create_bytes(f"{tmp_path}/new/x", bytes([n])), range(16)))
    assert sum(won) == 1
    assert [path.read_bytes() for path in (tmp_path / "new").iterdir()] == [bytes([won.index(True)])]


def test_changed_or_vanished_after_listing(root):
    storage.write_bytes(f"{root}/x", b"old")
    info = storage.stat(f"{root}/x")
    storage.write_bytes(info.uri, b"newer")
    with pytest.raises(NotFoundError, match="changed"), storage.local_copy(info):
        pass
    storage.delete([info.uri])
    with pytest.raises(NotFoundError, match="exist"), storage.local_copy(info):
        pass


def test_a_file_that_grows_while_it_is_read_is_not_a_bad_file(tmp_path):
    (tmp_path / "x").write_bytes(b"half")
    with pytest.raises(NotFoundError, match="changed"), storage.local_copy(storage.stat(f"{tmp_path}/x")) as path:
        path.write_bytes(b"the whole")
        raise UnusableAudioError("too short")


def test_full_disk_keeps_the_old_file_and_leaves_no_draft(tmp_path, monkeypatch):
    storage.write_bytes(f"{tmp_path}/x", b"old")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(StorageError, match=r"cannot write .*x: No space left.*free some space"):
        storage.write_bytes(f"{tmp_path}/x", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_listing_survives_link_loops(tmp_path):
    storage.write_bytes(f"{tmp_path}/a/x", b"")
    (tmp_path / "a/up").symlink_to(tmp_path)
    (tmp_path / "self").symlink_to("self")
    assert [info.uri for info in storage.list_objects(str(tmp_path))] == [f"{tmp_path}/a/x"]


def test_normalize(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert storage.normalize("./a/../b/") == f"{tmp_path}/b"
    assert storage.normalize("s3a://b/k%20/") == "s3://b/k%20"
    assert storage.normalize("file:///a%20b") == "/a b"
    for wrong in ("", "s3://", "gs://bucket/key"):
        with pytest.raises(UsageError):
            storage.normalize(wrong)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([b"a", b"%", b"F6", b"\xf6", b"\xc3", b"\xb6", b" ", b"+"]), min_size=1).map(b"".join))
def test_any_name_has_a_utf8_uri_that_leads_back(name):
    uri = storage.normalize(os.fsdecode(b"/m/" + name))
    assert storage.normalize(uri.encode().decode()) == uri
    assert os.fsencode(uris.to_path(storage.join(uri, "é%41"))) == b"/m/" + name + "/é%41".encode()


@pytest.mark.parametrize(
    "fault", [409, 500, 503, "drop", "lose_reply", (400, "ExpiredToken"), (400, "KMS.ThrottlingException")], ids=str
)
def test_passing_faults_are_retried(bucket, faults, fault):
    uri = f"{bucket}/x"
    for step in (
        lambda: storage.create_bytes(uri, b"1"),
        lambda: storage.write_bytes(uri, b"22") is None,
        lambda: storage.read_bytes(uri) == b"22",
        lambda: storage.stat(uri).size == 2,
        lambda: len(list(storage.list_objects(bucket))) == 1,
        lambda: storage.delete([uri]) is None and not storage.stat(uri),
    ):
        rule = faults.add(fault, times=2)
        assert step()
        assert rule.hits == 2


def test_credentials_are_fetched_again_after_a_failure_and_after_expiry(bucket, faults, monkeypatch, tmp_path):
    calls, keys = tmp_path / "calls", '{"Version": 1, "AccessKeyId": "testing", "SecretAccessKey": "testing"}'
    (tmp_path / "fetch").write_text(f"echo >>{calls}; test $(wc -l <{calls}) -gt 2 && echo '{keys}'")
    (tmp_path / "config").write_text(f"[default]\ncredential_process = sh {tmp_path}/fetch\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    storage.write_bytes(f"{bucket}/x", b"1")
    fetched = calls.read_text()
    assert storage.read_bytes(f"{bucket}/x") == b"1"
    assert calls.read_text() == fetched  # while they are valid, they are kept
    faults.add((400, "ExpiredToken"))
    assert storage.read_bytes(f"{bucket}/x") == b"1"
    assert len(calls.read_text()) > len(fetched)


def test_a_request_that_is_wrong_is_not_repeated(bucket, faults):
    rule = faults.add((400, "InvalidArgument"), times=None)
    with pytest.raises(StorageError):
        storage.read_bytes(f"{bucket}/x")
    assert rule.hits == 1


def test_requester_pays_is_offered_and_signed(bucket, faults):
    faults.add(403)
    with pytest.raises(StorageError, match=r"storage\.requester_pays=true"):
        storage.read_bytes(f"{bucket}/x")
    sent = sent_requests("*")
    storage.write_bytes(f"{bucket}/x", b"1")
    assert "x-amz-request-payer" not in sent.pop().headers
    storage.configure(StorageSettings(requester_pays=True))
    assert storage.stat(f"{bucket}/x") and storage.read_bytes(f"{bucket}/x") and list(storage.list_objects(bucket))
    assert [request.headers["x-amz-request-payer"] for request in sent] == [b"requester"] * 3
    assert all(b"x-amz-request-payer" in request.headers["Authorization"] for request in sent)


def test_a_broken_download_resumes(bucket, faults):
    storage.write_bytes(f"{bucket}/x", DATA)
    info = storage.stat(f"{bucket}/x")
    faults.add("truncate", method="GET")
    assert storage.read_bytes(info.uri) == DATA
    faults.add("truncate", method="GET", times=2)
    before = storage.request_counts()
    with storage.local_copy(info) as path:
        assert path.read_bytes() == DATA
    after = storage.request_counts()
    assert after.requests - before.requests > 1
    assert after.bytes_read - before.bytes_read == len(DATA)  # nothing was fetched twice


def test_a_resumed_download_does_not_mix_versions(bucket, faults):
    storage.write_bytes(f"{bucket}/x", DATA)
    faults.add("truncate", method="GET")
    faults.add(lambda: storage.write_bytes(f"{bucket}/x", DATA[::-1]), method="GET")
    with pytest.raises(NotFoundError, match="changed"), storage.local_copy(storage.stat(f"{bucket}/x")):
        pass


def test_a_lost_reply_does_not_claim_anothers_commit(bucket, faults):
    storage.create_bytes(f"{bucket}/x", b"theirs")
    faults.add("lose_reply", method="PUT")
    assert not storage.create_bytes(f"{bucket}/x", b"ours")
    faults.add("lose_reply", method="PUT", times=None)
    assert storage.create_bytes(f"{bucket}/y", b"ours")


def test_large_uploads_go_in_parts_or_not_at_all(bucket, faults, tmp_path, monkeypatch):
    monkeypatch.setattr(s3, "PART_BYTES", 5 << 20)
    (tmp_path / "big").write_bytes(DATA * 2)
    rule = faults.add(503, path="partNumber=2")
    storage.upload(tmp_path / "big", f"{bucket}/big")
    assert rule.hits == 1
    assert storage.read_bytes(f"{bucket}/big") == DATA * 2
    faults.add(403, path="partNumber=2")
    with pytest.raises(StorageError):
        storage.upload(tmp_path / "big", f"{bucket}/never")
    assert not boto3.client("s3").list_multipart_uploads(Bucket=bucket[5:]).get("Uploads")
    assert storage.stat(f"{bucket}/never") is None


def sent_requests(operation):
    """Fills with the requests that this process sends from now on."""
    sent = []
    s3_client.client().meta.events.register(f"before-send.s3.{operation}", lambda request, **_: sent.append(request))
    return sent


def test_a_completed_upload_counts_though_its_reply_is_lost(bucket, faults, monkeypatch):
    monkeypatch.setattr(s3, "PART_BYTES", 4)
    monkeypatch.setattr("moto.s3.models.S3_UPLOAD_PART_MIN_SIZE", 4)
    faults.add("lose_reply", method="POST", path="uploadId")
    gone = faults.add(404, method="POST", path="uploadId", times=None)
    storage.write_bytes(f"{bucket}/x", b"the first")
    assert gone.hits == 1
    with pytest.raises(StorageError, match="cannot write"):
        storage.write_bytes(f"{bucket}/x", b"the other")
    assert storage.read_bytes(f"{bucket}/x") == b"the first"


@pytest.mark.parametrize("choice", ["when_supported", "when_required"])
def test_parts_carry_checksums_unless_they_are_turned_off(bucket, faults, monkeypatch, choice):
    monkeypatch.setenv("AWS_REQUEST_CHECKSUM_CALCULATION", choice)
    monkeypatch.setattr(s3, "PART_BYTES", 4)
    monkeypatch.setattr("moto.s3.models.S3_UPLOAD_PART_MIN_SIZE", 4)
    sent = sent_requests("UploadPart")
    storage.write_bytes(f"{bucket}/x", b"12345678")
    assert ["x-amz-checksum-crc32" in part.headers for part in sent] == [choice == "when_supported"] * 2


def test_a_bulk_delete_carries_its_md5(bucket, faults):
    sent = sent_requests("DeleteObjects")
    storage.delete([f"{bucket}/a\nb"])
    assert base64.b64decode(sent[0].headers["Content-MD5"]) == hashlib.md5(sent[0].body).digest()


@pytest.mark.parametrize("refusal", [(400, "NotImplemented"), (400, "InvalidArgument"), 405, 501])
def test_a_store_without_bulk_deletes_gets_them_one_by_one(bucket, faults, refusal):
    uris = [f"{bucket}/{name}" for name in ("a", "b +c", "kept")]
    for uri in uris:
        storage.write_bytes(uri, b"")
    faults.add(refusal, method="POST", path=r"\?delete", times=None)
    faults.add(404, method="DELETE", path="absent")
    faults.add(503, method="DELETE", path="/a$")
    storage.delete([f"{bucket}/absent", *uris[:2]])
    assert [info.uri for info in storage.list_objects(bucket)] == uris[2:]
    faults.add(403, method="DELETE")
    with pytest.raises(StorageError, match=r"cannot delete .*kept: access denied"):
        storage.delete(uris[2:])


def test_tls_that_fails_within_a_body_is_retried(bucket, faults, monkeypatch):
    def fail_once(*_, **__):
        monkeypatch.setattr(StreamingBody, "read", read)
        raise urllib3.exceptions.SSLError("bad record mac")

    storage.write_bytes(f"{bucket}/x", b"1")
    read = StreamingBody.read
    monkeypatch.setattr(StreamingBody, "read", fail_once)
    assert storage.read_bytes(f"{bucket}/x") == b"1"
    assert StreamingBody.read is read


def test_back_off_doubles_and_ends(bucket, faults, monkeypatch):
    waits = []
    monkeypatch.setattr(s3_client, "sleep", waits.append)
    storage.configure(StorageSettings(attempts=4, backoff_seconds=1.0))
    faults.add(503, times=None)
    with pytest.raises(StorageError, match=r"failed 4 times.*run again later") as failure:
        storage.read_bytes(f"{bucket}/x")
    assert not isinstance(failure.value, NotFoundError)
    assert all(longest / 2 <= wait <= longest for wait, longest in zip(waits, (1, 2, 4), strict=True))


def test_set_up_mistakes_get_advice(bucket, faults, monkeypatch, tmp_path):
    def advice(uri):
        with pytest.raises(StorageError) as failure:
            list(storage.list_objects(uri))
        assert "\n" not in str(failure.value)
        return str(failure.value)

    assert "no bucket absent" in advice("s3://absent/x")
    assert "valid bucket name" in advice("s3://not a bucket/x")
    faults.add(403)
    assert "access denied" in advice(bucket)
    faults.add(400, method="HEAD", path="/x$", times=None)
    with pytest.raises(StorageError, match="expired"):
        storage.stat(f"{bucket}/x")
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{not_listening.getsockname()[1]}")
        assert "no answer from http://127.0.0.1" in advice(bucket)
    monkeypatch.setenv("AWS_ENDPOINT_URL", faults.url)
    for name in [name for name in os.environ if name.startswith(("AWS_CONTAINER", "AWS_WEB", "AWS_ACC", "AWS_SECRET"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("BOTO_CONFIG", os.devnull)
    assert os.environ["AWS_EC2_METADATA_DISABLED"] == "true"
    assert "no AWS credentials" in advice(bucket)
    (tmp_path / "keys").write_text("[default]\naws_access_key_id = testing\naws_secret_access_key = testing\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    assert list(storage.list_objects(bucket)) == []
