"""A private certificate authority, made with the openssl command."""

from .clocks import shifted

NEW_KEY = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
           "-noenc"]


class Authority:
    def __init__(self, scope):
        self._scope = scope
        folder = scope.new_folder("authority")
        self.path, self._key = str(folder / "ca.pem"), folder / "ca.key"
        scope.run(*NEW_KEY, "-subj", f"/CN={folder.name}", "-keyout", self._key, "-out", self.path,
                  "-days", 2, "-addext", "keyUsage=critical,keyCertSign", expect=0)

    def issue(self, name="localhost", expired=False, days=2):
        """The paths of a certificate for that host name and of its key."""
        folder = self._scope.new_folder("certificate")
        cert, key = str(folder / "cert.pem"), str(folder / "key.pem")
        self._scope.run(*NEW_KEY, "-CA", self.path, "-CAkey", self._key, "-subj", f"/CN={name}",
                        "-addext", f"subjectAltName=DNS:{name}", "-days", days,
                        "-addext", "basicConstraints=CA:FALSE", "-keyout", key, "-out", cert,
                        env=shifted("-3d") if expired else None, expect=0)
        return cert, key

    def client(self):
        """The settings of a store's group, with a client certificate."""
        cert, key = self.issue("daemon")
        return {"tls": True, "tls_ca": self.path, "tls_cert": cert, "tls_key": key}
