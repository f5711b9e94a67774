"""The AWS clients and settings of one deployed stack, for handlers and operator commands."""

import os
import threading
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, cast

import boto3
from botocore.config import Config

from functions.aws.settings import StackSettings
from functions.aws.table import Table

if TYPE_CHECKING:
    from mypy_boto3_cognito_idp import CognitoIdentityProviderClient
    from mypy_boto3_iot import IoTClient
    from mypy_boto3_iot_data import IoTDataPlaneClient
    from mypy_boto3_kms import KMSClient
    from mypy_boto3_s3 import S3Client
    from mypy_boto3_sagemaker import SageMakerClient
    from mypy_boto3_sns import SNSClient
    from mypy_boto3_sqs import SQSClient

# botocore's default of a minute for each try is longer than a handler may run, or an alert may be delayed.
_SHORT_TIMEOUTS = Config(
    connect_timeout=2,
    read_timeout=4,
    retries={"mode": "standard", "total_max_attempts": 3},
    max_pool_connections=32,  # a whole care team is paged at once
)
_LONG_READ_TIMEOUT = _SHORT_TIMEOUTS.merge(Config(read_timeout=30))


class Cloud:
    """One deployed stack. Each client is created on first use, which keeps cold starts short."""

    def __init__(
        self, settings: StackSettings, session: boto3.Session | None = None, endpoint_url: str | None = None
    ) -> None:
        self.settings = settings
        self.session = session or boto3.Session()
        self.endpoint_url = endpoint_url or os.environ.get("AWS_ENDPOINT_URL")
        self._session_lock = threading.Lock()

    @cached_property
    def table(self) -> Table:
        return Table(self.client("dynamodb"), self.settings.table)

    @cached_property
    def s3(self) -> "S3Client":
        # Presigned URLs default to the old signature and the global host, which newer buckets refuse.
        style: Any = {"addressing_style": "path" if self.endpoint_url else "virtual"}
        return cast(
            "S3Client",
            self.client("s3", _LONG_READ_TIMEOUT.merge(Config(signature_version="s3v4", s3=style))),
        )

    @cached_property
    def sqs(self) -> "SQSClient":
        return cast("SQSClient", self.client("sqs"))

    @cached_property
    def polling_sqs(self) -> "SQSClient":
        """An SQS client for long polls, which last longer than the usual read timeout."""
        return cast("SQSClient", self.client("sqs", _LONG_READ_TIMEOUT))

    @cached_property
    def sns(self) -> "SNSClient":
        return cast("SNSClient", self.client("sns"))

    @cached_property
    def kms(self) -> "KMSClient":
        return cast("KMSClient", self.client("kms"))

    @cached_property
    def iot(self) -> "IoTClient":
        return cast("IoTClient", self.client("iot", _LONG_READ_TIMEOUT))

    @cached_property
    def broker_host(self) -> str:
        return self.iot.describe_endpoint(endpointType="iot:Data-ATS")["endpointAddress"]

    @cached_property
    def iot_data(self) -> "IoTDataPlaneClient":
        url = self.endpoint_url or f"https://{self.broker_host}"
        return cast("IoTDataPlaneClient", self.client("iot-data", url=url))

    @cached_property
    def sagemaker(self) -> "SageMakerClient":
        return cast("SageMakerClient", self.client("sagemaker", _LONG_READ_TIMEOUT))

    @cached_property
    def cognito(self) -> "CognitoIdentityProviderClient":
        return cast("CognitoIdentityProviderClient", self.client("cognito-idp", _LONG_READ_TIMEOUT))

    def client(self, service: str, config: Config = _SHORT_TIMEOUTS, url: str | None = None) -> Any:
        with self._session_lock:  # clients are thread-safe; the session that makes them is not
            return self.session.client(
                cast(Any, service), config=config, endpoint_url=url or self.endpoint_url
            )


@cache
def lambda_cloud() -> Cloud:
    """Return the stack that this Lambda function belongs to, from its environment variables."""
    return Cloud(StackSettings.from_variables(os.environ))
