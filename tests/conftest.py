import subprocess

import pytest

from gateway.compiled import COPIES_IN_USE
from tests.support.outside import need_program


def pytest_runtest_setup(item):
    if COPIES_IN_USE and item.get_closest_marker("interpreted"):
        pytest.skip("it runs with GATEWAY_CODEC=portable")


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """A directory of self-signed NAME.pem, each with its NAME.key."""
    folder = tmp_path_factory.mktemp("tls")
    for name in ("gateway", "broker", "stranger"):
        options = (
            f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
            f" -addext subjectAltName=DNS:{name} -keyout {name}.key -out {name}.pem"
        )
        subprocess.run([need_program("openssl"), *options.split()], cwd=folder, check=True, capture_output=True)
    return folder
