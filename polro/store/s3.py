"""Objects under a prefix of an S3 bucket.

Each step is one request through s3fs's `_call_s3`. Its `ls`, `cat` and `rm` read keys as patterns, send further
requests, and take some failures for absence.
"""

import uuid
from contextlib import suppress
from typing import Any, TypeVar

from s3fs import S3FileSystem

from polro.errors import Reason, Rejection
from polro.store.credentials import Role
from polro.store.entry import Entry, Listing
from polro.store.retries import Transient
from polro.store.s3_connection import Archived, PastTheEnd, Request, connection_for

R = TypeVar("R")

_WRITER = "polro-writer"  # metadata by which an exclusive write knows its own object
_NOT_S3 = "the server's answer is not S3's"


def _genuine(answer: dict[str, Any], field: str) -> dict[str, Any]:
    """A gateway's page with status 200 parses as an empty listing, an object, or a write that succeeded."""
    if field not in answer:
        raise Transient(_NOT_S3)
    return answer


class S3Prefix:
    def __init__(self, bucket: str, prefix: str, endpoint: str | None, role: Role | None) -> None:
        self.bucket, self.endpoint, self.role = bucket, endpoint, role
        self.prefix = f"{prefix}/" if prefix else ""

    def _change(self, request: Request[R]) -> R:
        return connection_for(self.bucket, self.endpoint, self.role or "store").run(request)

    def _look(self, request: Request[R]) -> R:
        """A place of no stated role may be an input, so what the store's keys cannot read, the source's may."""
        first = connection_for(self.bucket, self.endpoint, self.role or "store")
        try:
            return first.run(request)
        except PermissionError:
            if self.role is None and (second := connection_for(self.bucket, self.endpoint, "source")) is not first:
                with suppress(PermissionError):
                    return second.run(request)
            raise

    def _page(self, **request: Any) -> dict[str, Any]:
        async def page(s3: S3FileSystem) -> dict[str, Any]:
            return _genuine(await s3._call_s3("list_objects_v2", Bucket=self.bucket, **request), "IsTruncated")

        return self._look(page)

    def exists(self) -> bool:
        page = self._page(Prefix=self.prefix, MaxKeys=1)
        return not self.prefix or bool(page.get("Contents")) or page["IsTruncated"]

    def list(self, folder: str, recursive: bool) -> Listing:
        request = {"Prefix": self.prefix + (f"{folder}/" if folder else "")} | ({} if recursive else {"Delimiter": "/"})
        listing = Listing([], [])
        while True:
            page = self._page(**request)
            listing.files.extend(
                Entry(item["Key"].removeprefix(self.prefix), item["Size"], item["ETag"].strip('"'))
                for item in page.get("Contents", [])
                if not item["Key"].endswith("/")
            )
            folders = (item["Prefix"].removeprefix(self.prefix)[:-1] for item in page.get("CommonPrefixes", []))
            listing.folders.extend(filter(None, folders))  # a doubled slash would lead back to the top for ever
            if not page["IsTruncated"]:
                return listing
            if page.get("NextContinuationToken") in (None, "", request.get("ContinuationToken")):
                raise OSError("the server cut the listing short, and does not say where it goes on")
            request["ContinuationToken"] = page["NextContinuationToken"]

    def _get(self, key: str, **request: Any) -> tuple[bytes, dict[str, Any]]:
        async def get(s3: S3FileSystem) -> tuple[bytes, dict[str, Any]]:
            answer = await s3._call_s3("get_object", Bucket=self.bucket, Key=self.prefix + key, **request)
            async with answer["Body"]:
                return await answer["Body"].read(), _genuine(answer, "ETag")

        try:
            return self._look(get)
        except Archived as error:
            if self.role == "source":
                raise Rejection(Reason.UNREADABLE, str(error)) from None
            raise

    def size(self, key: str) -> int:
        """By reading a byte. The answer to HEAD has no body, so a missing bucket looks like a missing object."""
        try:
            data, answer = self._get(key, Range="bytes=0-0")
        except PastTheEnd:
            return 0
        return int(answer["ContentRange"].rpartition("/")[2]) if "ContentRange" in answer else len(data)

    def read(self, key: str, start: int | None, stop: int | None) -> bytes:
        if not start and stop is None:
            # Only here, because some servers send the whole object's checksum with a part of it.
            return self._get(key, ChecksumMode="ENABLED")[0]
        start = start or 0
        if stop is not None and stop <= start:
            return b""
        try:
            data, answer = self._get(key, Range=f"bytes={start}-{'' if stop is None else stop - 1}")
        except PastTheEnd:
            return b""
        return data if "ContentRange" in answer else data[start:stop]  # a server may ignore the range

    async def _put(self, s3: S3FileSystem, key: str, data: bytes, **request: Any) -> None:
        answer = await s3._call_s3("put_object", Bucket=self.bucket, Key=self.prefix + key, Body=data, **request)
        _genuine(answer, "ETag")

    def write(self, key: str, data: bytes) -> None:
        self._change(lambda s3: self._put(s3, key, data))

    def create(self, key: str, data: bytes) -> bool:
        """If an answer is lost, the next try finds the key taken, perhaps by the first."""
        writer, tries = uuid.uuid4().hex, 0

        async def put(s3: S3FileSystem) -> None:
            nonlocal tries
            tries += 1
            await self._put(s3, key, data, IfNoneMatch="*", Metadata={_WRITER: writer})

        try:
            self._change(put)
        except FileExistsError:
            with suppress(FileNotFoundError):
                return tries > 1 and writer in self._get(key)[1]["Metadata"].values()
            return False
        return True

    def delete(self, key: str) -> None:
        async def delete(s3: S3FileSystem) -> None:
            answer = (await s3._call_s3("delete_object", Bucket=self.bucket, Key=self.prefix + key))["ResponseMetadata"]
            if answer["HTTPStatusCode"] != 204 and answer["HTTPHeaders"].get("content-length") != "0":
                raise Transient(_NOT_S3)

        with suppress(FileNotFoundError):
            self._change(delete)

    def sweep(self, folder: str) -> int:
        return 0  # an object is sent in one request, and a broken request leaves nothing
