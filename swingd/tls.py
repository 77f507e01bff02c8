"""TLS for a client of Kafka or Redis."""

import ssl
from collections.abc import Mapping
from typing import Any

from swingd.errors import UsageError


def client_context(options: Mapping[str, Any]) -> ssl.SSLContext:
    """From options with kafka-python's names.

    Made here, since to a library a bad file is one more failed connection to retry.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.check_hostname = options.get("ssl_check_hostname", True)
    what = "the system's CA certificates"
    try:
        if path := options.get("ssl_cafile"):
            what = f"the CA file {path}"
            context.load_verify_locations(path)
        else:
            context.load_default_certs()
        if path := options.get("ssl_crlfile"):
            what = f"the revocation list {path}"
            context.load_verify_locations(path)
            context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
        if ciphers := options.get("ssl_ciphers"):
            what = f"the ciphers {ciphers}"
            context.set_ciphers(ciphers)
        if path := options.get("ssl_certfile"):
            key = options.get("ssl_keyfile")
            what = f"the certificate {path} with the key {key or 'in it'} and that key's password"
            # Given no password at all, OpenSSL would prompt for one on the terminal.
            context.load_cert_chain(path, key, options.get("ssl_password") or "")
    except OSError as error:
        raise UsageError(f"cannot use {what}: {error.strerror or error}") from None
    return context
