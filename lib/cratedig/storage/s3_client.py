"""The S3 connection: one retry policy for requests and their bodies, and errors that say what to do."""

import base64
import functools
import hashlib
import os
import random
import re
import threading
from collections.abc import Callable
from time import sleep
from typing import Any, TypeVar

import boto3
from botocore import exceptions as aws
from botocore.config import Config
from botocore.parsers import ResponseParserError
from urllib3.exceptions import SSLError

from cratedig import storage
from cratedig.errors import NotFoundError, StorageError
from cratedig.storage.objects import ArchivedError, DeniedError, count
from cratedig.storage.uris import bucket_and_key

Result = TypeVar("Result")

LONGEST_WAIT_SECONDS = 20.0  # as in the AWS SDKs
CONNECT_SECONDS = 10.0  # a reachable endpoint accepts far sooner
CONNECTIONS = 32  # more than the threads that any caller reads with
TRANSIENT_STATUSES = {408, 409, 429, 500, 502, 503, 504, 509}
# S3 passes on the throttling of KMS with status 400, and a role's credentials come from STS, which has its own codes.
TRANSIENT_CODES = re.compile(
    "Throttl|TooManyRequests|LimitExceeded|SlowDown|RequestTimeout|PriorRequestNotComplete|InternalError"
    "|ServiceUnavailable|BadDigest|IncompleteBody|KMSInternal|DependencyTimeout|IDPCommunicationError"
)
EXPIRED_KEYS = {"ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired"}
UNNAMED_REFUSAL = "400"  # a reply to HEAD has no body to name the cause in, which may be expiry or throttling
FAILED_FETCHES = (aws.CredentialRetrievalError, aws.MetadataRetrievalError, aws.TokenRetrievalError)
# botocore lets these pass as they are: TLS that fails within a body, and a reply that is not XML.
UNWRAPPED = (SSLError, ResponseParserError)
BROKEN_TRANSFERS = (aws.ConnectionError, aws.HTTPClientError, aws.IncompleteReadError, aws.FlexibleChecksumError)
REJECTED_KEYS = {"InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", *EXPIRED_KEYS}
CREDENTIAL_ADVICE = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or attach a role"

_connecting = threading.Lock()


def client() -> Any:
    """This process's client. Sockets must not be shared with a forked child, hence the process id in the key."""
    environment = tuple(os.environ.get(name) for name in ("AWS_ENDPOINT_URL", "AWS_PROFILE", "AWS_ACCESS_KEY_ID"))
    with _connecting:
        return _connect(storage.configured().timeout_seconds, os.getpid(), environment)


@functools.lru_cache(maxsize=4)
def _connect(timeout_seconds: float, *_cache_key: object) -> Any:
    config = Config(
        retries={"total_max_attempts": 1},  # botocore would retry neither a 409 nor a body that breaks off
        connect_timeout=min(CONNECT_SECONDS, timeout_seconds),
        read_timeout=timeout_seconds,
        max_pool_connections=CONNECTIONS,
    )
    try:
        s3 = boto3.Session().client("s3", config=config)
    except ValueError as error:
        raise StorageError(f"cannot use S3: {error}; check AWS_ENDPOINT_URL and AWS_DEFAULT_REGION") from error
    s3.meta.events.register("before-call.s3.DeleteObjects", _add_content_md5)
    s3.meta.events.register("before-call.s3", _add_payer)
    return s3


def _add_payer(params: dict[str, Any], **_: object) -> None:
    if storage.configured().requester_pays:
        params["headers"]["x-amz-request-payer"] = "requester"


def _add_content_md5(params: dict[str, Any], **_: object) -> None:
    """The protocol demands it of a bulk delete. boto3 sends a CRC instead, which some stores refuse."""
    digest = hashlib.md5(params["body"], usedforsecurity=False).digest()
    params["headers"]["Content-MD5"] = base64.b64encode(digest).decode()


def request(action: str, uri: str, send: Callable[[Any], Result]) -> Result:
    """The result of `send(client)`, which is called again, with back-off, after a failure that may pass."""
    settings = storage.configured()
    attempt = 0
    while True:
        attempt += 1
        count(requests=1)
        try:
            return send(client())
        except (aws.BotoCoreError, aws.ClientError, *UNWRAPPED) as error:
            if _needs_credentials(error):
                _connect.cache_clear()  # a client looks for them only once
            if attempt >= settings.attempts or not _may_pass(error):
                raise _explain(error, action, uri, attempt) from error
        longest = min(settings.backoff_seconds * 2 ** (attempt - 1), LONGEST_WAIT_SECONDS)
        sleep(random.uniform(longest / 2, longest))


def status_of(error: Exception) -> int:
    return (
        error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0) if isinstance(error, aws.ClientError) else 0
    )


def code_of(error: Exception) -> str:
    return error.response.get("Error", {}).get("Code", "") if isinstance(error, aws.ClientError) else ""


def _needs_credentials(error: Exception) -> bool:
    """A role's credentials that were slow to come look like none at all."""
    unfetched = isinstance(error, (aws.NoCredentialsError, *FAILED_FETCHES))
    return unfetched or code_of(error) in (*EXPIRED_KEYS, UNNAMED_REFUSAL)


def _may_pass(error: Exception) -> bool:
    return (
        isinstance(error, BROKEN_TRANSFERS + UNWRAPPED)
        or status_of(error) in TRANSIENT_STATUSES
        or TRANSIENT_CODES.search(code_of(error)) is not None
        or _needs_credentials(error)
    )


def _explain(error: Exception, action: str, uri: str, attempts: int) -> StorageError:
    status, code = status_of(error), code_of(error)
    detail = " ".join(str(error).split())
    kind = DeniedError if status == 403 else StorageError

    def failure(text: str, cause: str = kind.cause) -> StorageError:
        return kind(f"cannot {action} {uri}: {text}").because(cause)

    if code == "NoSuchBucket":
        bucket = bucket_and_key(uri)[0]
        return failure(f"there is no bucket {bucket}; check its name and AWS_ENDPOINT_URL, or create it")
    if status == 404 and action == "read":
        return NotFoundError(f"{uri} does not exist")
    if status == 412 and action == "read":
        return NotFoundError(f"{uri} changed after it was listed; run again")
    if isinstance(error, aws.NoCredentialsError | aws.PartialCredentialsError):
        return failure(f"no AWS credentials; {CREDENTIAL_ADVICE}", "credentials")
    if isinstance(error, FAILED_FETCHES):
        return failure(f"fetching AWS credentials failed {attempts} times ({detail}); check the role", "credentials")
    if code in REJECTED_KEYS:
        return failure(f"S3 rejects the credentials ({code}); renew them, or {CREDENTIAL_ADVICE}", "credentials")
    if code == UNNAMED_REFUSAL:
        return failure("S3 refuses the request; check AWS_DEFAULT_REGION and that the credentials have not expired")
    if code == "RequestTimeTooSkewed":
        return failure("this machine's clock is too far from S3's; set it", "clock")
    if code == "InvalidObjectState":
        return ArchivedError(f"cannot {action} {uri}: the object is archived; restore it first")
    if status == 403:
        advice = f"check the AWS credentials and that their policy allows them to {action} there"
        if not storage.configured().requester_pays:
            advice += "; a Requester Pays bucket needs the setting storage.requester_pays=true"
        return failure(f"access denied; {advice}")
    if isinstance(error, aws.EndpointConnectionError | aws.ConnectTimeoutError):
        endpoint = client().meta.endpoint_url
        return failure(f"no answer from {endpoint}; check the network and AWS_ENDPOINT_URL", "network")
    if isinstance(error, aws.ParamValidationError) and "bucket name" in detail:
        return failure("that is not a valid bucket name; write s3://bucket/key")
    if _may_pass(error):
        return failure(f"S3 failed {attempts} times ({detail}); run again later", "S3 unavailable")
    return failure(f"{detail}; check the AWS configuration")
