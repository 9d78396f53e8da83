"""The certificates for mutual TLS: an authority of the cluster's own, and one for each role."""

import datetime
import os
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ensemble_dask.checks import whole_number
from ensemble_dask.errors import InputError

_BOTH_ENDS = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
_USES = {"scheduler": _BOTH_ENDS, "worker": _BOTH_ENDS, "client": [ExtendedKeyUsageOID.CLIENT_AUTH]}
_AUTHORITY = "ensemble-dask authority"


def write_certificates(folder: Path, *, days: int) -> None:
    """Write ca.pem, and ROLE.pem and ROLE.key for the scheduler, the workers and the clients.

    The authority's key is never saved, so nobody can add a certificate later.
    """
    days = whole_number("days", days, least=1, most=36_500)
    signer = ec.generate_private_key(ec.SECP256R1())
    authority = (
        _draft(_AUTHORITY, signer, days)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_signs_certificates(), critical=True)
    )
    files = {"ca.pem": _signed(authority, signer)}
    for role, uses in _USES.items():
        key = ec.generate_private_key(ec.SECP256R1())
        draft = (
            _draft(f"ensemble-dask {role}", key, days)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        )
        files[f"{role}.pem"] = _signed(draft, signer)
        files[f"{role}.key"] = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
    if held := [name for name in files if (folder / name).exists()]:
        raise InputError(
            f"{folder / held[0]} exists, and a cluster may depend on it; choose another folder"
        )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, content in files.items():
        mode = 0o600 if name.endswith(".key") else 0o644
        with open(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(content)


def _draft(name: str, key: ec.EllipticCurvePrivateKey, days: int) -> x509.CertificateBuilder:
    now = datetime.datetime.now(datetime.UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)]))
        .issuer_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, _AUTHORITY)]))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        # The clocks of other hosts may be behind.
        .not_valid_before(now - datetime.timedelta(hours=1))
        .not_valid_after(now + datetime.timedelta(days=days))
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _signed(draft: x509.CertificateBuilder, signer: ec.EllipticCurvePrivateKey) -> bytes:
    issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    certificate = draft.add_extension(issuer, critical=False).sign(signer, hashes.SHA256())
    return certificate.public_bytes(serialization.Encoding.PEM)


def _signs_certificates() -> x509.KeyUsage:
    return x509.KeyUsage(
        key_cert_sign=True,
        crl_sign=False,
        digital_signature=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
