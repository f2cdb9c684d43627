"""What every public job does before its work, when a user's program calls it."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from pyspark.sql import SparkSession

from cratedig import storage
from cratedig.errors import UsageError
from cratedig.settings import Settings

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

NO_CONNECT = "cratedig cannot run on Spark Connect, since its jobs need the driver's SparkContext"


def public(job: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """`job`, on a session that can run it, under the storage settings of its `index` or else its `settings`."""
    signature = inspect.signature(job)

    @functools.wraps(job)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        given = signature.bind(*args, **kwargs).arguments
        refuse_connect(given["spark"])
        settings = given["index"].settings if "index" in given else given.get("settings") or Settings()
        with storage.using(settings.storage):
            return job(*args, **kwargs)

    return call


def refuse_connect(spark: SparkSession) -> None:
    # By name, since importing the class takes gRPC, which only users of Spark Connect have.
    if any(kind.__module__.startswith("pyspark.sql.connect.") for kind in type(spark).__mro__):
        raise UsageError(f"{NO_CONNECT}: make the session with .master(…) in place of .remote(…), or use spark-submit")
