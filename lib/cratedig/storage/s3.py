"""Objects on S3 and on stores that speak its protocol."""

import contextlib
import functools
import io
import itertools
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from botocore.exceptions import ClientError

from cratedig.errors import NotFoundError, StorageError
from cratedig.storage.in_force import thread_pool
from cratedig.storage.local import explained
from cratedig.storage.objects import ObjectInfo, count
from cratedig.storage.s3_client import code_of, request, status_of
from cratedig.storage.uris import S3_SCHEME, bucket_and_key

PART_BYTES = 64 << 20  # few requests, and little to send again after a failure
MOST_PARTS = 10_000  # S3's limit for one upload
MOST_DELETES = 1000  # S3's limit for one request
PAGE_KEYS = 1000  # S3's limit for one request
CHUNK_BYTES = 1 << 20  # what a download holds in memory
SINGLE_DELETES_AT_ONCE = 16  # within the client's connections
# How stores without DeleteObjects refuse it. Google's has answered with status 400 and either of the first two codes.
NO_BULK_CODES = {"NotImplemented", "InvalidArgument", "MalformedMultiObjectDeleteRequest"}
NO_BULK_STATUSES = {405, 501}


def _address(uri: str) -> dict[str, str]:
    bucket, key = bucket_and_key(uri)
    return {"Bucket": bucket, "Key": key}


def stat(uri: str) -> ObjectInfo | None:
    if not bucket_and_key(uri)[1]:
        return None
    try:
        head = request("read", uri, lambda s3: s3.head_object(**_address(uri)))
    except NotFoundError:
        return None
    return ObjectInfo(uri, head["ContentLength"], head["ETag"].strip('"'), head["LastModified"].timestamp())


def read_bytes(uri: str, start: int, length: int | None) -> bytes:
    if length == 0:
        return b""
    last = "" if length is None else start + length - 1
    span = {"Range": f"bytes={start}-{last}"} if start or length else {}

    def get(s3: Any) -> bytes:
        try:
            return s3.get_object(**_address(uri), **span)["Body"].read()
        except ClientError as error:
            if status_of(error) == 416:  # past the end, where a file gives nothing too
                return b""
            raise

    data = request("read", uri, get)
    count(bytes_read=len(data))
    return data


@contextlib.contextmanager
def local_copy(info: ObjectInfo) -> Iterator[Path]:
    suffix = Path(info.uri).suffix  # the decoder's hint for formats without a signature
    with contextlib.ExitStack() as cleanup:
        with explained("write", f"a copy of {info.uri} in the temporary folder (TMPDIR)", "temporary folder"):
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cratedig-"))
            path = Path(folder, "object" + (suffix if suffix[1:].isalnum() and len(suffix) < 10 else ""))
            with open(path, "wb") as file:
                _download(info, file)
        yield path


def _download(info: ObjectInfo, file: BinaryIO) -> None:
    version = info.version

    def get_rest(s3: Any) -> None:
        nonlocal version
        conditions = {"IfMatch": f'"{version}"'} if version else {}
        if file.tell():
            conditions["Range"] = f"bytes={file.tell()}-"
        reply = s3.get_object(**_address(info.uri), **conditions)
        with contextlib.closing(reply["Body"]) as body:
            version = version or reply["ETag"].strip('"')
            if reply["ETag"].strip('"') != version:  # some stores ignore If-Match
                raise NotFoundError(f"{info.uri} changed after it was listed; run again")
            end = file.tell() + reply["ContentLength"]
            try:
                for chunk in body.iter_chunks(CHUNK_BYTES):
                    count(bytes_read=file.write(chunk))
            except Exception:
                if file.tell() >= end:  # all of it arrived and its checksum is wrong
                    file.seek(0)
                raise

    request("read", info.uri, get_rest)


def write_bytes(uri: str, data: bytes) -> None:
    _write(uri, io.BytesIO(data), len(data))


def upload(path: Path, uri: str) -> None:
    with explained("read", str(path)), open(path, "rb") as file:
        _write(uri, file, path.stat().st_size)


def _write(uri: str, file: BinaryIO, size: int) -> None:
    if size > PART_BYTES:
        _write_parts(uri, file, size)
    else:
        data = file.read()
        request("write", uri, lambda s3: s3.put_object(**_address(uri), Body=data))
    count(bytes_written=size)


def _write_parts(uri: str, file: BinaryIO, size: int) -> None:
    mark = {"upload": uuid.uuid4().hex}
    started = request(
        "write", uri, lambda s3: s3.create_multipart_upload(**_address(uri), Metadata=mark, **_checksum(s3))
    )
    address = _address(uri) | {"UploadId": started["UploadId"]}
    part_bytes = max(PART_BYTES, -(-size // MOST_PARTS))

    def send(number: int, data: bytes) -> dict[str, Any]:
        reply = request(
            "write", uri, lambda s3: s3.upload_part(**address, PartNumber=number, Body=data, **_checksum(s3))
        )
        return {"PartNumber": number} | {name: reply[name] for name in ("ETag", "ChecksumCRC32") if name in reply}

    def complete(s3: Any) -> None:
        try:
            s3.complete_multipart_upload(**address, MultipartUpload={"Parts": parts})
        except ClientError as error:
            # A try whose reply was lost may have completed the upload, which then no longer exists.
            if status_of(error) != 404 or s3.head_object(**_address(uri))["Metadata"] != mark:
                raise

    try:
        parts = [send(*part) for part in enumerate(iter(functools.partial(file.read, part_bytes), b""), 1)]
        request("write", uri, complete)
    except BaseException:
        with contextlib.suppress(StorageError):  # abandoned parts are billed
            request("write", uri, lambda s3: s3.abort_multipart_upload(**address))
        raise


def _checksum(s3: Any) -> dict[str, str]:
    """Users of stores that lack checksums turn them off with AWS_REQUEST_CHECKSUM_CALCULATION=when_required."""
    return {"ChecksumAlgorithm": "CRC32"} if s3.meta.config.request_checksum_calculation == "when_supported" else {}


def create_bytes(uri: str, data: bytes) -> bool:
    tries = 0

    def put(s3: Any) -> bool:
        nonlocal tries
        tries += 1
        try:
            s3.put_object(**_address(uri), Body=data, IfNoneMatch="*")
        except ClientError as error:
            if status_of(error) == 412:
                return False
            raise
        count(bytes_written=len(data))
        return True

    def is_ours() -> bool:
        try:
            return read_bytes(uri, 0, None) == data
        except NotFoundError:
            return False

    # A try that seemed to fail may have landed, so that the next one loses the race against it.
    try:
        return request("write", uri, put) or (tries > 1 and is_ours())
    except StorageError:
        with contextlib.suppress(StorageError):
            if is_ours():
                return True
        raise


def delete(uris: Iterable[str]) -> None:
    for bucket, addresses in itertools.groupby(map(bucket_and_key, uris), key=lambda address: address[0]):
        while keys := [key for _, key in itertools.islice(addresses, MOST_DELETES)]:
            if not _delete_together(bucket, keys):
                with thread_pool(SINGLE_DELETES_AT_ONCE) as threads:
                    list(threads.map(_delete_one, (f"{S3_SCHEME}{bucket}/{key}" for key in keys)))


def _delete_together(bucket: str, keys: list[str]) -> bool:
    """False if the store has no such request."""

    def send(s3: Any) -> bool:
        try:
            reply = s3.delete_objects(Bucket=bucket, Delete={"Objects": [{"Key": key} for key in keys], "Quiet": True})
        except ClientError as error:
            if status_of(error) in NO_BULK_STATUSES or code_of(error) in NO_BULK_CODES:
                return False
            raise
        for failure in reply.get("Errors", []):  # these arrive with status 200
            if failure.get("Code") != "NoSuchKey":
                status = 403 if failure.get("Code") == "AccessDenied" else 400
                answer: Any = {"Error": failure, "ResponseMetadata": {"HTTPStatusCode": status}}
                raise ClientError(answer, "DeleteObjects")
        return True

    return request("delete", f"{S3_SCHEME}{bucket}/{keys[0]}", send)


def _delete_one(uri: str) -> None:
    def send(s3: Any) -> None:
        try:
            s3.delete_object(**_address(uri))
        except ClientError as error:
            if code_of(error) != "NoSuchKey":  # unlike S3, some stores object to a key that is gone already
                raise

    request("delete", uri, send)


def list_objects(folder: str, after: str | None) -> Iterator[ObjectInfo]:
    for objects, _ in list_pages(folder.rstrip("/") + "/", after=after):
        yield from objects


def is_folder(uri: str) -> bool:
    """Whether `uri` is a bucket, or any key begins with it and a slash."""
    bucket, key = bucket_and_key(uri + "/")
    page = request("list", uri, lambda s3: s3.list_objects_v2(Bucket=bucket, Prefix=key, MaxKeys=1))
    return not key or bool(page.get("Contents") or page.get("IsTruncated"))


def list_pages(
    prefix: str, *, after: str | None = None, first_keys: int = PAGE_KEYS
) -> Iterator[tuple[list[ObjectInfo], bool]]:
    """Per request, the objects whose URIs begin with `prefix`, and whether more follow.

    A caller that may stop early asks for few `first_keys`, since parsing a page takes longer than fetching it.
    """
    bucket, key = bucket_and_key(prefix)
    root = f"{S3_SCHEME}{bucket}/"
    query = {"Bucket": bucket, "Prefix": key, "MaxKeys": min(first_keys, PAGE_KEYS)}
    if after:
        query["StartAfter"] = bucket_and_key(after)[1]
    while True:
        page = request("list", prefix, lambda s3: s3.list_objects_v2(**query))
        objects = [
            ObjectInfo(root + item["Key"], item["Size"], item["ETag"].strip('"'), item["LastModified"].timestamp())
            for item in page.get("Contents", [])
            if not item["Key"].endswith("/")  # the console's folder markers
        ]
        yield objects, bool(page.get("IsTruncated"))
        if not page.get("IsTruncated"):
            return
        query.update(ContinuationToken=page["NextContinuationToken"], MaxKeys=PAGE_KEYS)
