"""Objects under a prefix of an S3 bucket."""

from typing import Any

import s3fs

from polro.store.entry import Entry, Listing


class S3Prefix:
    def __init__(self, bucket: str, prefix: str, endpoint: str | None) -> None:
        self.bucket = bucket
        self.prefix = f"{prefix}/" if prefix else ""
        self.filesystem = s3fs.S3FileSystem(endpoint_url=endpoint, use_listings_cache=False, skip_instance_cache=True)

    def _call(self, method: str, **arguments: Any) -> Any:
        return self.filesystem.call_s3(method, Bucket=self.bucket, **arguments)

    def exists(self) -> bool:
        page = self._call("list_objects_v2", Prefix=self.prefix, MaxKeys=1)
        return not self.prefix or bool(page.get("Contents"))

    def list(self, folder: str, recursive: bool) -> Listing:
        # s3fs's own listing gives the same "not found" for an empty prefix as for a missing bucket.
        request = {"Prefix": self.prefix + (f"{folder}/" if folder else "")} | ({} if recursive else {"Delimiter": "/"})
        listing = Listing([], [])
        while True:
            page = self._call("list_objects_v2", **request)
            listing.files.extend(
                Entry(item["Key"].removeprefix(self.prefix), item["Size"], item["ETag"].strip('"'))
                for item in page.get("Contents", [])
                if not item["Key"].endswith("/")
            )
            listing.folders.extend(
                item["Prefix"].removeprefix(self.prefix)[:-1] for item in page.get("CommonPrefixes", [])
            )
            if not page.get("IsTruncated"):
                return listing
            request["ContinuationToken"] = page["NextContinuationToken"]

    def size(self, key: str) -> int:
        return int(self._call("head_object", Key=self.prefix + key)["ContentLength"])

    def read(self, key: str, start: int | None, stop: int | None) -> bytes:
        data: bytes = self.filesystem.cat_file(
            f"{self.bucket}/{self.prefix}{key}", start=start, end=stop, max_concurrency=1
        )
        return data

    def write(self, key: str, data: bytes, exclusive: bool) -> None:
        self._call("put_object", Key=self.prefix + key, Body=data, **({"IfNoneMatch": "*"} if exclusive else {}))

    def delete(self, key: str) -> None:
        self._call("delete_object", Key=self.prefix + key)

    def sweep(self, folder: str) -> int:
        return 0  # an object is sent in one request, and a broken request leaves nothing
