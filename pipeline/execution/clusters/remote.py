"""A Dask scheduler that is already running."""

import contextlib
import warnings
from collections.abc import Iterator

from ....sweeps.errors import RunError
from .pool import Pool, quiet_dask
from .profiles import Running


@contextlib.contextmanager
def connect(profile: Running) -> Iterator[Pool]:
    from distributed import Client, Security

    files = profile.model_dump(include={"tls_ca_file", "tls_client_cert", "tls_client_key"})
    security = Security(require_encryption=True, **files) if profile.tls_ca_file else None
    address = profile.address
    if "://" not in address:
        address = f"{'tls' if security else 'tcp'}://{address}"
    with quiet_dask():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of other packages' versions
                options = {"security": security, "timeout": profile.timeout}
                client = Client(address, set_as_default=False, **options)
        except Exception as error:
            cause = f"{error} ({error.__cause__})" if error.__cause__ else error
            raise RunError(
                f"cannot connect to the scheduler at {address}: {cause}. Check that it runs, and "
                "that the profile has the TLS files that it accepts"
            ) from None
        with contextlib.closing(client):
            yield Pool(client)
