"""Writing an S3 object once, and reading one with a limit on its size."""

from botocore.exceptions import ClientError

from functions.aws.cloud import Cloud
from preictal.errors import InputError


def put_once(cloud: Cloud, key: str, content: bytes) -> None:
    """Write an object, unless one with this key exists."""
    try:
        cloud.s3.put_object(Bucket=cloud.settings.bucket, Key=key, Body=content, IfNoneMatch="*")
    except ClientError as error:
        if error.response["Error"]["Code"] != "PreconditionFailed":
            raise


def read_object(cloud: Cloud, key: str, max_bytes: int) -> bytes | None:
    """Return an object's content, or None if it does not exist. Raises `InputError` if it is too large."""
    try:
        found = cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=key)
    except cloud.s3.exceptions.NoSuchKey:
        return None
    with found["Body"] as body:
        if found["ContentLength"] > max_bytes:
            raise InputError(f"{key} has {found['ContentLength']} bytes; the limit is {max_bytes}.")
        return bytes(body.read())
