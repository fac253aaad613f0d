package baton;

import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/** What the environment and the builder say, and its checks. Empty text means unset. */
final class Settings {
  List<String> urls;
  String token;
  String tokenFile;
  String tlsCa;

  Settings(Map<String, String> environment) {
    String api = environment.getOrDefault("BATON_API", "");
    urls = List.of((api.isEmpty() ? "http://127.0.0.1:7422" : api).split(",", -1));
    token = environment.getOrDefault("BATON_TOKEN", "");
    tokenFile = environment.getOrDefault("BATON_TOKEN_FILE", "");
    tlsCa = environment.getOrDefault("BATON_TLS_CA", "");
  }

  List<String> checkedUrls() {
    if (urls.isEmpty()) {
      throw BatonException.invalid("no daemon's URL is given");
    }
    List<String> checked = new ArrayList<>();
    for (String given : urls) {
      String url = given.strip().replaceAll("/+$", "");
      // The URL is not quoted, because it may hold a password.
      if (!isBaseUrl(url)) {
        throw BatonException.invalid("URL " + (checked.size() + 1)
            + " of the daemons must look like http://HOST:PORT or https://HOST:PORT");
      }
      if (!tlsCa.isEmpty() && !url.startsWith("https:")) {
        throw BatonException.invalid("a TLS CA is given, but " + url + " is not an https:// URL");
      }
      checked.add(url);
    }
    return List.copyOf(checked);
  }

  private static boolean isBaseUrl(String url) {
    try {
      URI parts = new URI(url);
      return url.matches("https?://[^@?#]+") && parts.getHost() != null
          && parts.getPort() != 0 && parts.getPort() <= 65535;
    } catch (URISyntaxException e) {
      return false;
    }
  }

  String checkedToken() {
    String text = token.isEmpty() && !tokenFile.isEmpty() ? readTokenFile() : token;
    if (!text.matches("[ -~]*") || !text.equals(text.strip())) {
      throw BatonException.invalid("the token must be printable ASCII with no space at its ends");
    }
    return text;
  }

  private String readTokenFile() {
    String text;
    try {
      text = Files.readString(Path.of(tokenFile), StandardCharsets.ISO_8859_1);
    } catch (IOException | InvalidPathException e) {
      // The path is left out, because it may be a token in the wrong variable.
      throw BatonException.invalid("cannot read the token file: " + e.getClass().getSimpleName());
    }
    if (text.isBlank()) {
      throw BatonException.invalid("the token file is empty");
    }
    return text.replaceAll("[\r\n]+\\z", "");
  }

  SSLContext trust() {
    try {
      if (tlsCa.isEmpty()) {
        return SSLContext.getDefault();
      }
      TrustManagerFactory trust =
          TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      trust.init(readAuthorities());
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(null, trust.getTrustManagers(), null);
      return context;
    } catch (IOException | GeneralSecurityException e) {
      throw BatonException.invalid("cannot use the TLS CA " + tlsCa + ": " + e);
    }
  }

  private KeyStore readAuthorities() throws IOException, GeneralSecurityException {
    KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
    store.load(null, null);
    try (InputStream pem = Files.newInputStream(Path.of(tlsCa))) {
      for (Certificate each : CertificateFactory.getInstance("X.509").generateCertificates(pem)) {
        store.setCertificateEntry("authority " + store.size(), each);
      }
    }
    if (store.size() == 0) {
      throw BatonException.invalid("the TLS CA " + tlsCa + " has no PEM certificate");
    }
    return store;
  }
}
