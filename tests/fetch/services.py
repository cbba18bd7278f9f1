"""UCAR, NASA and CelesTrak on loopback. Each host is a server of its own, which records what it was sent.

The catalogue follows CMR's search API (UMM-G records, sizes in MB, the CMR-Search-After header), the login
Earthdata's token API, and the data host the Thin Egress App, which redirects a good token to a signed address.
"""

import base64
import hashlib
import json
import re
import threading
from contextlib import ExitStack
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, quote, unquote, urlsplit

from polro.inputs.granules.names import parse_granule_name

USER, PASSWORD = "stand-in-user", "stand-in-password"
BASIC = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
SIGN_IN = b'<!DOCTYPE html><html><form><input type="password" name="p"></form></html>'
HTML = {"Content-Type": "text/html; charset=utf-8"}
COLLECTIONS = {"Final": "GPM_3IMERGHH", "Late": "GPM_3IMERGHHL", "Early": "GPM_3IMERGHHE", "": "GPM_MERGIR"}


class Call(NamedTuple):
    method: str
    path: str
    query: dict
    headers: dict


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        url, host = urlsplit(self.path), self.server
        call = Call(self.command, unquote(url.path), parse_qs(url.query), self.headers)
        host.calls.append(call)
        status, headers, body = host.answer(call)
        for fault in host.faults:
            if fault["times"] and call.method == fault["method"] and fault["word"] in call.path:
                fault["times"] -= 1
                status, headers, body = fault["change"](status, {"Content-Length": len(body)} | headers, body)
                break
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_POST = do_GET


class Host(ThreadingHTTPServer):
    """By default a file server like nginx: index pages, ETags and ranges."""

    def __init__(self, answer=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.calls, self.faults, self.answer = {}, [], [], answer or self.serve_file
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, *_):
        pass

    def fail(self, word, change, times=1, method="GET"):
        """`change` is an answer, or a function of the right one."""
        self.faults.append(
            {
                "word": word,
                "times": times,
                "method": method,
                "change": change if callable(change) else lambda *_: change,
            }
        )

    def got(self, word=""):
        return [call for call in self.calls if call.method == "GET" and word in call.path and call.path[-1] != "/"]

    def serve_file(self, call):
        if (data := self.files.get(call.path)) is None:
            below = [path.removeprefix(call.path) for path in self.files if path.startswith(call.path)]
            if not below or not call.path.endswith("/"):
                return 404, HTML, b"<html>Not Found</html>"
            links = ["../", "?C=N;O=D", *sorted({quote(re.match("[^/]+/?", path)[0]) for path in below})]
            return 200, HTML, "".join(f'<a href="{link}">{link}</a>\n' for link in links).encode()
        headers = {"ETag": f'"{hashlib.sha256(data).hexdigest()[:12]}"', "Content-Type": "application/octet-stream"}
        if "Range" not in call.headers or call.headers["If-Range"] != headers["ETag"]:
            return 200, headers, data
        if (start := int(call.headers["Range"][6:-1])) >= len(data):
            return 416, {}, b""
        return 206, headers | {"Content-Range": f"bytes {start}-{len(data) - 1}/{len(data)}"}, data[start:]

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Services(ExitStack):
    def __init__(self):
        super().__init__()
        answers = None, None, None, self._search, self._log_in, self._egress
        self.hosts = [self.enter_context(Host(answer)) for answer in answers]
        self.ucar, self.celestrak, self.bucket, self.catalogue, self.login, self.data = self.hosts
        self.token, self.checksums = "stand-in-token-0", False
        self.expire_after = None  # granules
        self.settings = {
            "occultation_urls": f"{self.ucar.url}/gnss-ro/paz",
            "celestrak_url": f"{self.celestrak.url}/SpaceData/SW-All.txt",
            "earthdata_search_url": f"{self.catalogue.url}/search",
            "earthdata_login_url": self.login.url,
            "earthdata_hosts": urlsplit(self.data.url).netloc,
        }

    def _record(self, path, data):
        about = {"Name": "Not provided", "Size": len(data) / 2**20, "SizeUnit": "MB"}
        if self.checksums:
            about["Checksum"] = {"Algorithm": "SHA-256", "Value": hashlib.sha256(data).hexdigest()}
        links = [
            {"Type": "GET DATA", "URL": f"{self.data.url}/data{path}"},
            {"Type": "GET DATA VIA DIRECT ACCESS", "URL": f"s3://stand-in{path}"},
            {"Type": "EXTENDED METADATA", "URL": f"{self.data.url}/data{path}.xml"},
        ]
        umm = {"RelatedUrls": links, "DataGranule": {"ArchiveAndDistributionInformation": [about]}}
        return {"meta": {"concept-type": "granule", "provider-id": "GES_DISC"}, "umm": umm}

    def _search(self, call):
        if call.path != "/search/granules.umm_json":
            return 404, {}, b""
        first, last = (datetime.fromisoformat(time).timestamp() for time in call.query["temporal[]"][0].split(","))
        hits = [
            self._record(path, data)
            for path, data in sorted(self.bucket.files.items())
            if [COLLECTIONS[(name := parse_granule_name(path[1:])).run]] == call.query["short_name"]
            and name.frames_unix_s[0] <= last
            and first < name.frames_unix_s[-1] + 1800
        ]
        start = int(call.headers.get("CMR-Search-After", 0))
        stop = start + int(call.query["page_size"][0])
        body = json.dumps({"hits": len(hits), "items": hits[start:stop]}).encode()
        return 200, {"CMR-Hits": len(hits), "CMR-Search-After": stop, "Content-Type": "application/json"}, body

    def _log_in(self, call):
        if call.path.startswith("/oauth"):
            return 200, HTML, SIGN_IN
        if (call.path, call.headers["Authorization"]) != ("/api/users/find_or_create_token", BASIC):
            return 401, {}, b'{"error": "invalid_credentials"}'
        return 200, {}, json.dumps({"access_token": self.token, "expiration_date": "1/1/2100"}).encode()

    def _egress(self, call):
        if self.expire_after is not None and len(self.data.calls) > self.expire_after:
            self.token, self.expire_after = "stand-in-token-1", None
        if call.headers["Authorization"] != f"Bearer {self.token}":
            return 302, {"Location": f"{self.login.url}/oauth/authorize?client_id=stand-in"}, b""
        return 303, {"Location": f"{self.bucket.url}{call.path.removeprefix('/data')}?Signature=stand-in-signed"}, b""
