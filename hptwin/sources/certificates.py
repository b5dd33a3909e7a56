"""The certificates and keys of OPC UA connections, in PEM or DER, whatever their files are called."""

from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from hptwin.errors import InputError

_DER = serialization.Encoding.DER


def require_opcua() -> None:
    if find_spec("asyncua") is None:
        raise InputError('OPC UA is not installed. Add hptwin[opcua]. In the clone: pip install ".[opcua]"')


@dataclass(frozen=True, repr=False)
class Identity:
    """What one end of a connection shows and signs with, in DER."""

    certificate: bytes
    key: bytes
    #: The application's name in the certificate, which the other end compares with the one that it is told.
    uri: str


def load_certificate(path: Path) -> bytes:
    """In DER. It must be valid now."""
    content = _content(path)
    try:
        load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
        certificate = load(content)
    except ValueError:
        raise InputError(f"{path} is not a certificate in PEM or DER.") from None
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= datetime.now(UTC) <= last:
        raise InputError(f"{path} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}. Renew it.")
    if not isinstance(certificate.public_key(), rsa.RSAPublicKey):
        raise InputError(f"{path} is not for an RSA key, which OPC UA needs here.")
    return certificate.public_bytes(_DER)


def load_identity(certificate: Path, key: Path, password: str | None = None) -> Identity:
    der, content = load_certificate(certificate), _content(key)
    load = (
        serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    )
    try:
        private = load(content, password.encode() if password else None)
    except (ValueError, TypeError):
        raise InputError(f"{key} is not a private key in PEM or DER, or its password does not fit.") from None
    parsed = x509.load_der_x509_certificate(der)
    if private.public_key() != parsed.public_key():
        raise InputError(f"{key} is not the key of {certificate}.")
    names = [each.value for each in parsed.extensions if isinstance(each.value, x509.SubjectAlternativeName)]
    uris = names[0].get_values_for_type(x509.UniformResourceIdentifier) if names else []
    if not uris:
        raise InputError(
            f"{certificate} names no application, which OPC UA needs. "
            "Make it with subjectAltName=URI:urn:HOST:hptwin."
        )
    plain = private.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return Identity(der, plain, uris[0])


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
