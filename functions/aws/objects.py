"""Whole S3 objects: written once, and read with a limit."""

from botocore.exceptions import ClientError

from functions.aws.cloud import Cloud
from preictal.errors import InputError


def put_once(cloud: Cloud, key: str, content: bytes) -> None:
    """An object that is there already stays as it is."""
    try:
        cloud.s3.put_object(Bucket=cloud.settings.bucket, Key=key, Body=content, IfNoneMatch="*")
    except ClientError as error:
        if error.response["Error"]["Code"] != "PreconditionFailed":
            raise


def read_object(cloud: Cloud, key: str, most_bytes: int) -> bytes | None:
    try:
        found = cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=key)
    except cloud.s3.exceptions.NoSuchKey:
        return None
    with found["Body"] as body:
        if found["ContentLength"] > most_bytes:
            raise InputError(f"{key} has {found['ContentLength']} bytes; the limit is {most_bytes}.")
        return bytes(body.read())
