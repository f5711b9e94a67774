"""S3 operations on bulk data: deleting many objects, and writing one that is larger than memory."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from functions.aws.cloud import Cloud

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer
    from mypy_boto3_s3.type_defs import CompletedPartTypeDef, ObjectIdentifierTypeDef

PART_BYTES = 8 * 2**20

_MAX_DELETES = 1000


def delete_objects(cloud: Cloud, objects: Sequence["ObjectIdentifierTypeDef"]) -> None:
    """Delete the objects. Raise `RuntimeError` if any remain, since S3 answers 200 even then."""
    for at in range(0, len(objects), _MAX_DELETES):
        response = cloud.s3.delete_objects(
            Bucket=cloud.settings.bucket, Delete={"Objects": objects[at : at + _MAX_DELETES], "Quiet": True}
        )
        if errors := response.get("Errors"):
            raise RuntimeError(
                f"S3 failed to delete {len(errors)} objects, the first with {errors[0].get('Code')}."
            )


@contextmanager
def open_upload(cloud: Cloud, key: str) -> Iterator[io.RawIOBase]:
    """Yield a stream that becomes the S3 object when the `with` block ends, unless the block fails."""
    target: dict[str, Any] = {"Bucket": cloud.settings.bucket, "Key": key}
    target["UploadId"] = cloud.s3.create_multipart_upload(**target)["UploadId"]
    stream = _MultipartStream(cloud, target)
    try:
        yield stream
        stream.send_part()
        cloud.s3.complete_multipart_upload(**target, MultipartUpload={"Parts": stream.sent})
    except BaseException:
        cloud.s3.abort_multipart_upload(**target)
        raise


class _MultipartStream(io.RawIOBase):
    """A writable stream that sends its content as the parts of an S3 multipart upload."""

    def __init__(self, cloud: Cloud, target: dict[str, Any]) -> None:
        self.sent: list[CompletedPartTypeDef] = []
        self._cloud = cloud
        self._target = target
        self._part = io.BytesIO()
        self._size_bytes = 0

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._size_bytes

    def write(self, content: "ReadableBuffer", /) -> int:
        if self._part.tell() >= PART_BYTES:
            self.send_part()
        count = self._part.write(content)
        self._size_bytes += count
        return count

    def send_part(self) -> None:
        number = len(self.sent) + 1
        response = self._cloud.s3.upload_part(**self._target, PartNumber=number, Body=self._part.getvalue())
        self.sent.append({"PartNumber": number, "ETag": response["ETag"]})
        self._part = io.BytesIO()
