"""A loopback proxy in front of an S3 server, which counts what passes and spoils what it is told to.

with S3Proxy(s3_server.endpoint) as proxy:
    proxy.fail("slow_down", kind="get", key="imerg/", times=3)
    run(source, store, source_endpoint=proxy.endpoint)
    proxy.requests["get"], proxy.bytes["get"], [call.key for call in proxy.calls if call.kind == "put"]

The kinds are list, head, get, put and delete. Keys start with the bucket; that of a listing is its prefix.
"""

import base64
import http.client
import math
import os
import re
import socket
import ssl
import threading
import time
import zlib
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

ALWAYS = math.inf

REFUSALS = {
    "slow_down": (503, "SlowDown"),
    "too_many": (429, "TooManyRequests"),
    "internal": (500, "InternalError"),
    "bad_gateway": (502, None),  # a load balancer's page, not S3's XML
    "timeout": (400, "RequestTimeout"),
    "denied": (403, "AccessDenied"),
    "expired": (400, "ExpiredToken"),
    "archived": (403, "InvalidObjectState"),
    "skewed": (403, "RequestTimeTooSkewed"),
    "moved": (301, "PermanentRedirect"),  # with no region
    "redirected": (307, "TemporaryRedirect"),  # to this proxy, with no region
    "stray_404": (404, None),  # from a gateway that has lost its server
    "stray_200": (200, None),
}
BREAKS = (
    "drop",  # hang up before the server hears of it
    "lost_answer",  # hang up after the server has done it
    "cut",  # hang up half way through the answer's body
    "garbled",  # send what is not TLS half way through the answer's body
    "other_checksum",  # send the checksum of more than the body
)


class Call(NamedTuple):
    kind: str
    key: str
    size: int  # bytes of the request's body and of the answer's
    status: int  # 0 if no answer was sent
    fault: str | None
    access_key: str | None
    time: float
    requester_pays: bool


@dataclass
class Rule:
    fault: object
    kind: str | None
    key: str
    times: float
    after: int
    hits: int = 0


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def _subject(self):
        url = urlsplit(self.path)
        query, key = parse_qs(url.query), unquote(url.path).strip("/")
        if "list-type" in query:
            return "list", f"{key}/{query.get('prefix', [''])[0]}"
        return self.command.lower(), key

    def _forward(self, body):
        """The Host header is kept, because it is signed."""
        with closing(http.client.HTTPConnection(self.server.proxy.upstream, timeout=120)) as connection:
            headers = {name: value for name, value in self.headers.items() if name.lower() != "expect"}
            if self.server.proxy.sign_with:
                headers = self._signed_again(headers, body)
            connection.request(self.command, self.path, body or None, headers)
            answer = connection.getresponse()
            return answer.status, {name.lower(): value for name, value in answer.getheaders()}, answer.read()

    def _signed_again(self, headers, body):
        kept = {name: value for name, value in headers.items() if name.lower() != "x-amz-security-token"}
        request = AWSRequest(self.command, f"http://{headers['Host']}{self.path}", kept, body)
        S3SigV4Auth(Credentials(*self.server.proxy.sign_with), "s3", "us-east-1").add_auth(request)
        return dict(request.headers)

    def _serve(self):
        proxy, (kind, key) = self.server.proxy, self._subject()
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        signer = re.search(r"Credential=([^/]+)/", self.headers.get("Authorization", ""))
        call = Call(
            kind, key, len(body), 0, None, signer and signer[1], time.monotonic(), "x-amz-request-payer" in self.headers
        )
        fault = proxy.fault_for(call) if len(body) == length else "drop"
        time.sleep(proxy.latency_s)
        status, headers, content = 0, {}, b""
        if fault in REFUSALS:
            status, code = REFUSALS[fault]
            page = f"<Error><Code>{code}</Code><Message>Injected</Message></Error>" if code else "<html>\nNo\n</html>"
            content = page.encode()
        elif fault != "drop":
            with suppress(OSError, http.client.HTTPException):
                status, headers, content = self._forward(body)
        if fault == "redirected":
            headers["location"] = proxy.endpoint + self.path
        if fault == "other_checksum":
            headers = {name: value for name, value in headers.items() if not name.startswith("x-amz-checksum")}
            headers["x-amz-checksum-crc32"] = base64.b64encode(zlib.crc32(content + b"more").to_bytes(4)).decode()
        if fault == "lost_answer":
            status, content = 0, b""
        headers.pop("transfer-encoding", None)
        if kind == "head":
            content = b""
        headers.setdefault("content-length", str(len(content)))
        content = content[: len(content) // 2] if fault in ("cut", "garbled") else content
        proxy.calls.append(call._replace(size=len(body) + len(content), status=status, fault=fault))
        self.close_connection = not status or fault in ("cut", "garbled")
        if status:
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)
        if fault == "garbled":
            time.sleep(0.1)  # so that the client is in the body
            os.write(self.connection.fileno(), b"this is no TLS record")

    do_GET = do_HEAD = do_PUT = do_DELETE = do_POST = _serve

    def handle(self):
        with suppress(ConnectionError, ssl.SSLError):  # a client that was killed
            super().handle()


class _Server(ThreadingHTTPServer):
    request_queue_size = socket.SOMAXCONN


class S3Proxy:
    def __init__(self, endpoint, latency_s=0.0, sign_with=None, certificate=None):
        """With an access key and secret to `sign_with`, it accepts keys that the server does not know."""
        self.sign_with = sign_with
        self.upstream = urlsplit(endpoint).netloc
        self.latency_s = latency_s
        self.calls = []
        self._rules = []
        self._lock = threading.Lock()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.proxy = self
        self.endpoint = f"http://127.0.0.1:{self._server.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
            self.endpoint = self.endpoint.replace("http:", "https:")

    def fail(self, fault, kind=None, key="", times=1, after=0):
        """Spoil requests of a kind whose key holds a text, once `after` of them have passed. See the rule's `hits`.

        The fault is a name, or a function of the Call that returns a name or None. The request waits for the
        function, so it can hold a run at a chosen point, or kill it there.
        """
        assert callable(fault) or fault in REFUSALS or fault in BREAKS, fault
        self._rules.append(rule := Rule(fault, kind, key, times, after))
        return rule

    def fault_for(self, call):
        for rule in list(self._rules):
            with self._lock:
                if rule.kind not in (None, call.kind) or rule.key not in call.key or rule.hits >= rule.times:
                    continue
                if rule.after:
                    rule.after -= 1
                    continue
                rule.hits += 1
            if fault := rule.fault(call) if callable(rule.fault) else rule.fault:
                return fault
        return None

    def reset(self):
        """Forget the faults and the counts."""
        self._rules, self.calls = [], []

    @property
    def requests(self):
        return Counter(call.kind for call in list(self.calls))

    @property
    def bytes(self):
        total = Counter()
        for call in list(self.calls):
            total[call.kind] += call.size
        return total

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
