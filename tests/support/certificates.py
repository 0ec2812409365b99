from support.programs import run


def issue(folder, name, issuer=None, host="IP:127.0.0.1"):
    """Makes NAME.crt and NAME.key for a host, signed by another such pair or by itself."""
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    signer = ["-CA", issuer[0], "-CAkey", issuer[1]] if issuer else []
    options = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -addext".split()
    run(
        "openssl",
        *options,
        f"subjectAltName={host}",
        *signer,
        "-out",
        certificate,
        "-keyout",
        key,
    )
    return certificate, key
