"""One broker with a listener for each kind of security, an authorizer, and its certificates."""

from dataclasses import dataclass
from pathlib import Path

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from kafka.admin import UserScramCredentialUpsertion

from tests.support.cluster import JavaCluster, java_cluster
from tests.support.kafka import admin_client, wait_until
from tests.support.oauth import AUDIENCE, ISSUER, Signer

LISTENERS = {"TLS": "SSL", "MUTUAL": "SSL", "SASLTLS": "SASL_SSL", "SASLTCP": "SASL_PLAINTEXT"}
OAUTH_LISTENERS = {"OAUTH": "SASL_SSL", "BRIEF": "SASL_PLAINTEXT"}
USERS = ("root", "limited", "reader")  # root may do anything, the others only what ACLs allow
SCRAM = ("SCRAM-SHA-256", "SCRAM-SHA-512")
PASSWORD = "correct horse=battery,staple"
KEY_PASSWORD = "unlock the tin of sardines"


@dataclass
class Secured:
    cluster: JavaCluster
    files: Path  # ca.pem, other-ca.pem, and NAME.pem with NAME.key for client and stranger
    signer: Signer
    password: str = PASSWORD
    key_password: str = KEY_PASSWORD


def pkcs8(certificate, password=None):
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    encryption = serialization.NoEncryption()
    if password:
        encryption = serialization.BestAvailableEncryption(password.encode())
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption
    )


def write_certificates(folder):
    ca, other_ca = trustme.CA(), trustme.CA()
    ca.cert_pem.write_to_path(folder / "ca.pem")
    other_ca.cert_pem.write_to_path(folder / "other-ca.pem")
    server = ca.issue_cert("127.0.0.1")  # and so not for "localhost"
    (folder / "server.pem").write_bytes(pkcs8(server) + server.cert_chain_pems[0].bytes())
    for name, issuer in [("client", ca), ("stranger", other_ca)]:
        client = issuer.issue_cert("client.invalid", common_name="root")
        client.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        (folder / f"{name}.key").write_bytes(pkcs8(client, KEY_PASSWORD))


def broker_properties(folder):
    security = "org.apache.kafka.common.security"
    accounts = " ".join(f'user_{user}="{PASSWORD}"' for user in USERS)
    plain = f"{security}.plain.PlainLoginModule required {accounts};"
    scram = f"{security}.scram.ScramLoginModule required;"
    return {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "server.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "ssl.principal.mapping.rules": "RULE:^.*CN=([^,]*).*$/$1/,DEFAULT",
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.sasltls.sasl.enabled.mechanisms": ",".join(["PLAIN", *SCRAM]),
        "listener.name.sasltls.plain.sasl.jaas.config": plain,
        **{f"listener.name.sasltls.{name.lower()}.sasl.jaas.config": scram for name in SCRAM},
        "listener.name.sasltcp.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasltcp.plain.sasl.jaas.config": plain,
        "connection.failed.authentication.delay.ms": 0,  # the reason and the hang-up come together
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:root",
    }


def oauth_properties(keys_url):
    oauth = "org.apache.kafka.common.security.oauthbearer"
    properties = {
        "sasl.oauthbearer.jwks.endpoint.url": keys_url,
        "sasl.oauthbearer.expected.issuer": ISSUER,
        "sasl.oauthbearer.expected.audience": AUDIENCE,
        "listener.name.brief.oauthbearer.connections.max.reauth.ms": 3000,
    }
    for listener in OAUTH_LISTENERS:
        own = {
            "sasl.enabled.mechanisms": "OAUTHBEARER",
            "oauthbearer.sasl.jaas.config": f"{oauth}.OAuthBearerLoginModule required;",
            "oauthbearer.sasl.server.callback.handler.class": (
                f"{oauth}.OAuthBearerValidatorCallbackHandler"
            ),
        }
        properties |= {f"listener.name.{listener.lower()}.{key}": own[key] for key in own}
    return properties


@pytest.fixture(scope="session")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    write_certificates(folder)
    signer, keys = Signer(), folder / "keys.json"
    keys.write_bytes(signer.key_set())
    with java_cluster(
        properties=broker_properties(folder) | oauth_properties(keys.as_uri()),
        listeners=LISTENERS | OAUTH_LISTENERS,
        java_flags=[f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys.as_uri()}"],
    ) as cluster:
        with admin_client(cluster.address) as admin:
            for mechanism in SCRAM:
                admin.alter_user_scram_credentials(
                    [UserScramCredentialUpsertion(user, mechanism, PASSWORD) for user in USERS]
                )
            wait_until(lambda: str(admin.describe_user_scram_credentials()).count("4096") == 6)
        yield Secured(cluster, folder, signer)
