from urllib.parse import parse_qs, urlsplit

import boto3

from functions.aws.cloud import Cloud


def test_a_presigned_upload_names_the_buckets_region_and_binds_no_header_that_a_device_lacks(cloud):
    """The global host redirects for a new bucket, and a device follows no redirect."""
    frankfurt = Cloud(cloud.settings, boto3.Session(region_name="eu-central-1"))
    url = urlsplit(frankfurt.s3.generate_presigned_url("put_object", {"Bucket": "clips", "Key": "a"}))
    assert url.netloc == "clips.s3.eu-central-1.amazonaws.com"
    assert parse_qs(url.query)["X-Amz-SignedHeaders"] == ["host"]
    assert "checksum" not in url.query.lower()
