"""A stand-in for a SPEKE key server on loopback. OpenSSL does its cryptography."""

import base64
import hashlib
import hmac
import os
import tempfile
import threading
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from peers import run

CPIX = "{urn:dashif:org:cpix}"
PSKC = "{urn:ietf:params:xml:ns:keyprov:pskc}"
XMLENC = "http://www.w3.org/2001/04/xmlenc#"


def key_for(kid: str) -> bytes:
    return hashlib.blake2s(kid.encode(), digest_size=16).digest()


def put_base64(parent: ET.Element, tag: str, value: bytes) -> None:
    ET.SubElement(parent, tag).text = base64.encodebytes(value).decode()


def put_ciphertext(parent: ET.Element, algorithm: str, value: bytes) -> None:
    ET.SubElement(parent, f"{{{XMLENC}}}EncryptionMethod", Algorithm=XMLENC + algorithm)
    put_base64(ET.SubElement(parent, f"{{{XMLENC}}}CipherData"), f"{{{XMLENC}}}CipherValue", value)


def wrapped(secret: bytes, certificate: bytes) -> bytes:
    with tempfile.NamedTemporaryFile() as file:
        file.write(run("openssl", "x509", "-inform", "DER", input=certificate).stdout)
        file.flush()
        words = ["-encrypt", "-certin", "-inkey", file.name, "-pkeyopt", "rsa_padding_mode:oaep"]
        return run("openssl", "pkeyutl", *words, input=secret).stdout


def answer(request: bytes) -> bytes:
    """Fills in the keys, encrypted for the request's certificate."""
    root = ET.fromstring(request)
    document_key, mac_key = os.urandom(32), os.urandom(64)

    recipient = root.find(f".//{CPIX}DeliveryData")
    certificate = base64.b64decode(recipient.findtext(".//{*}X509Certificate"))
    secret = ET.SubElement(recipient.find(f"{CPIX}DocumentKey/{CPIX}Data"), f"{PSKC}Secret")
    put_ciphertext(ET.SubElement(secret, f"{PSKC}EncryptedValue"), "rsa-oaep-mgf1p", wrapped(document_key, certificate))
    method = ET.SubElement(
        recipient, f"{CPIX}MACMethod", Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha512"
    )
    put_ciphertext(ET.SubElement(method, f"{PSKC}MACKey"), "rsa-oaep-mgf1p", wrapped(mac_key, certificate))

    for content_key in root.iter(f"{CPIX}ContentKey"):
        iv = os.urandom(16)
        words = ["-aes-256-cbc", "-K", document_key.hex(), "-iv", iv.hex()]
        value = iv + run("openssl", "enc", *words, input=key_for(content_key.get("kid"))).stdout

        secret = ET.SubElement(ET.SubElement(content_key, f"{CPIX}Data"), f"{PSKC}Secret")
        put_ciphertext(ET.SubElement(secret, f"{PSKC}EncryptedValue"), "aes256-cbc", value)
        put_base64(secret, f"{PSKC}ValueMAC", hmac.digest(mac_key, value, "sha512"))
    return ET.tostring(root)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = answer(self.rfile.read(int(self.headers["Content-Length"])))

        self.send_response(200)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def key_server() -> Iterator[str]:
    """Gives the server's URL."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()
