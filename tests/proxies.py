"""A real nginx on loopback, over TLS, with the configuration in the manual."""

import re
import shutil
import socket
import subprocess
from contextlib import contextmanager

from tests.clusters import absent
from tests.servers import ROOT, free_port, wait_until

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    {folders}
    server {{
        listen 127.0.0.1:{port} ssl; ssl_certificate certificate.pem; ssl_certificate_key key.pem;
        {location}
    }}
}}
"""
CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out certificate.pem "
    "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def nginx(folder, server):
    """The address at which it serves `server`. Its certificate is `folder / "certificate.pem"`."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not (program and shutil.which("openssl")):
        absent("nginx, or openssl,")
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)[1]
    folders = " ".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    port, location = free_port(), location.replace("http://127.0.0.1:8000", server.url)
    (folder / "nginx.conf").write_text(CONFIGURATION.format(folders=folders, port=port, location=location))
    subprocess.run(CERTIFICATE.split(), cwd=folder, check=True, capture_output=True)
    process = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
    try:
        wait_until(lambda: is_listening(port), seconds=10)
        yield f"https://127.0.0.1:{port}/sc"
    finally:
        process.terminate()
        process.wait()
