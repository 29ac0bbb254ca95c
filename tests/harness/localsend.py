"""LocalSend peers: the independent `localsendd`, and scripted ones for what it does not do."""

import contextlib
import hashlib
import http.client
import http.server
import json
import os
import socket
import ssl
import threading
from urllib.parse import parse_qsl, urlencode, urlsplit

from harness.waiting import TIMEOUT, wait_for

PORT = 53317
GROUP = "224.0.0.167"
API = "/api/localsend/v2/"


class Localsendd:
    """Accepts all offers while no `localsendctl` is attached. Its host has no way out."""

    def __init__(self, host, alias, *flags):
        self.host, self.name = host, alias
        self.home = host.network.folder / f"localsendd-{alias}"
        self.downloads = self.home / "Downloads"
        self.downloads.mkdir(parents=True)
        self._env = {"PATH": os.environ["PATH"], "HOME": str(self.home)}
        host.ip(f"route replace 224.0.0.0/4 dev {host.interfaces[0].name}")
        options = ["--unattended", "--alias", alias, "--download-dir", self.downloads]
        self.daemon = self._start("localsendd", *options, *flags)
        wait_for((self.home / "control").exists, "localsendd to start")

    def control(self, *arguments):
        return self._start("localsendctl", *arguments)

    def sees(self, alias):
        def listed():
            scan = ["--scan", "--wait-for", "0.2"] if self._asked else []
            self._asked = True
            devices = self.control("devices", "--json", *scan).wait().stdout
            return next((it for it in json.loads(devices) if it["alias"] == alias), None)

        self._asked = False
        return wait_for(listed, f"localsendd to see {alias}")

    def send(self, *arguments, to):
        return self.control("send", *arguments, "--to", to, "--wait", "--quiet")

    def _start(self, program, *arguments):
        # A relative path, since a socket's may have only 107 bytes.
        argv = [program, "--socket", "./control", *arguments]
        return self.host.start(*argv, env=self._env, cwd=self.home)


class Certificate:
    """Self-signed RSA, like the LocalSend app's."""

    def __init__(self, host, name):
        self.path = host.network.folder / f"{name}.pem"
        request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=LocalSend"
        host.run(*request.split(), "-keyout", self.path, "-out", self.path)
        text = self.path.read_text()
        self.fingerprint = fingerprint(text[text.index("-----BEGIN CERTIFICATE") :])


def fingerprint(pem):
    return hashlib.sha256(ssl.PEM_cert_to_DER_cert(pem)).hexdigest().upper()


def describe(alias, **fields):
    basics = {"version": "2.1", "fingerprint": "AB" * 32, "port": PORT, "protocol": "https"}
    return {"alias": alias} | basics | fields


def entry(name, content, **fields):
    return {"fileName": name, "size": len(content), "fileType": "application/pdf"} | fields


def announce(host, message):
    """Multicasts a description, or any bytes."""
    with host.call(socket.socket, type=socket.SOCK_DGRAM) as udp:
        own = socket.inet_aton(host.interfaces[0].ipv4)
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
        data = message if isinstance(message, bytes) else json.dumps(message).encode()
        udp.sendto(data, (GROUP, PORT))


def hear_announcements(host):
    """A socket that is in the multicast group."""
    udp = host.call(socket.socket, type=socket.SOCK_DGRAM)
    udp.bind(("", PORT))
    membership = socket.inet_aton(GROUP) + socket.inet_aton(host.interfaces[0].ipv4)
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    return udp


class Caller:
    """Sends to a node over HTTPS. With no certificate it is an old client."""

    def __init__(self, host, node, alias="phone", certificate=None):
        self.host, self.node, self.info = host, node, describe(alias)
        self.address = node.interface.ipv4
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self.tls.check_hostname, self.tls.verify_mode = False, ssl.CERT_NONE
        if certificate:
            self.tls.load_cert_chain(certificate.path)
            self.info["fingerprint"] = certificate.fingerprint
        wait_for(self._listens, "the node's LocalSend port")

    def connect(self):
        connection = http.client.HTTPConnection(self.address, PORT, timeout=TIMEOUT)
        connection.sock = self.tls.wrap_socket(self.host.connect(connection.host, PORT))
        return connection

    def begin(self, route, body=b"", headers=(), **query):
        """Makes a request, whose answer `finish` reads. An iterator is sent in chunks."""
        connection = self.connect()
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request("POST", f"{API}{route}?{urlencode(query)}", body, dict(headers))
        return connection

    def post(self, *arguments, **query):
        return finish(self.begin(*arguments, **query))[0]

    def offer(self, *entries, **query):
        files = {str(index): each | {"id": str(index)} for index, each in enumerate(entries)}
        return self.begin("prepare-upload", {"info": self.info, "files": files}, **query)

    def accepted(self, *entries, **query):
        """Has the node's user accept an offer, and returns the query for each file's upload."""
        offer = self.offer(*entries, **query)
        self.receiving = self.node.start("--json", "receive", "--yes")
        status, answer = finish(offer)
        assert status == 200, answer
        return [
            {
                "sessionId": answer["sessionId"],
                "fileId": index,
                "token": answer["files"][str(index)],
            }
            for index in range(len(entries))
        ]

    def _listens(self):
        with contextlib.suppress(ConnectionRefusedError):
            self.host.connect(self.address, PORT).close()
            return True


def finish(connection):
    """The status, and the JSON if there is any."""
    with contextlib.closing(connection):
        response = connection.getresponse()
        return response.status, json.loads(response.read() or "null")


class Receiver(http.server.ThreadingHTTPServer):
    """Turns away any client that lacks the certificate `client`, as LocalSend 1.18 does."""

    def __init__(self, host, alias, client):
        self.certificate = Certificate(host, alias)
        self.info = describe(alias, fingerprint=self.certificate.fingerprint.lower())
        self.offers, self.files, self.registered = [], {}, []
        # Tests set these: a status for every offer, and which files are wanted.
        self.status, self.wants = None, lambda file: True
        # The statuses of the next uploads, and a gate that offers wait at.
        self.upload_statuses, self.answering = [], threading.Event()
        self.answering.set()
        # The address and the session id of each cancel.
        self.cancels = []
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(self.certificate.path)
        tls.load_verify_locations(cadata=client)
        tls.verify_mode = ssl.CERT_REQUIRED
        super().__init__(("", PORT), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket = tls.wrap_socket(host.listen(PORT), server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        url, server = urlsplit(self.path), self.server
        body = self.rfile.read(int(self.headers["Content-Length"]))
        status, answer = 200, server.info
        if url.path == API + "register":
            shown = hashlib.sha256(self.connection.getpeercert(True)).hexdigest().upper()
            server.registered.append(json.loads(body)["fingerprint"] == shown)
        elif url.path == API + "prepare-upload":
            server.offers.append(files := json.loads(body)["files"])
            server.answering.wait()
            tokens = {key: f"a token&{key}" for key, file in files.items() if server.wants(file)}
            status, answer = server.status or 200, {"sessionId": "s", "files": tokens}
        elif url.path == API + "upload":
            query = dict(parse_qsl(url.query))
            assert query["token"] == f"a token&{query['fileId']}"
            status = server.upload_statuses.pop(0) if server.upload_statuses else 200
            if status == 200:
                server.files[server.offers[-1][query["fileId"]]["fileName"]] = body
        elif url.path == API + "cancel":
            session = dict(parse_qsl(url.query)).get("sessionId")
            server.cancels.append((self.client_address[0].removeprefix("::ffff:"), session))
        reply = b"" if status == 204 else json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    def log_message(self, *_):
        pass
