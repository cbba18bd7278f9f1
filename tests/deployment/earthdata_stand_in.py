"""Earthdata Login and the GES DISC key service, on loopback. It speaks TLS, because earthaccess speaks nothing else."""

import base64
import ipaddress
import json
import ssl
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

USER, PASSWORD, TOKEN = "stand-in-user", "stand-in-password", "stand-in-token"


def write_certificate(path):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=stand-in")
    now, address = datetime.now(UTC), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    certificate = builder.add_extension(x509.SubjectAlternativeName([address, x509.DNSName("localhost")]), False).sign(
        key, hashes.SHA256()
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(private + certificate.public_bytes(pem))


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def _answer(self, status, content):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def do_POST(self):
        basic = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        if self.headers["Authorization"]:
            self.server.logins += 1
            if self.server.login_outages:
                return self._answer(self.server.login_outages.pop(), {})
        if (self.path, self.headers["Authorization"]) != ("/api/users/find_or_create_token", basic):
            return self._answer(401, {"error": "invalid_credentials"})
        return self._answer(200, {"access_token": TOKEN, "expiration_date": "1/1/2100"})

    def do_GET(self):
        server = self.server
        if server.outages:
            server.outages -= 1
            return self._answer(503, {})
        if (self.path, self.headers["Authorization"]) != ("/s3credentials", f"Bearer {TOKEN}"):
            return self._answer(401, {})
        lifetime = server.lifetimes.pop(0) if server.lifetimes else timedelta(hours=1)
        server.issued.append(key := f"temporary-{len(server.issued)}")
        expiry = (datetime.now(UTC) + lifetime).isoformat(" ", "seconds")
        return self._answer(
            200, {"accessKeyId": key, "secretAccessKey": "s", "sessionToken": "t", "expiration": expiry}
        )


class EarthdataStandIn(ThreadingHTTPServer):
    def __init__(self, certificate):
        super().__init__(("127.0.0.1", 0), _Handler)
        write_certificate(certificate)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate)
        self.socket = context.wrap_socket(self.socket, server_side=True)
        self.host = f"127.0.0.1:{self.server_port}"
        self.issued = []
        self.lifetimes = []  # of the next keys, where it is not an hour
        self.outages = 0
        self.login_outages = []  # the statuses of the next logins
        self.logins = 0  # passwords that were sent

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
