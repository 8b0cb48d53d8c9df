//! The service's certificate and key.

use std::path::Path;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

/// From PEM files. The first has the service's own certificate, and then any that lead to the root.
pub fn acceptor(certificates: &Path, key: &Path) -> Result<TlsAcceptor, String> {
    let chain = CertificateDer::pem_file_iter(certificates).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let chain =
        chain.map_err(|why| format!("cannot read the certificates in {}: {why}", certificates.display()))?;
    let secret = PrivateKeyDer::from_pem_file(key);
    let secret = secret
        .map_err(|why| format!("cannot read a key without a password from {}: {why}", key.display()))?;
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|config| config.with_no_client_auth().with_single_cert(chain, secret));
    let config = config
        .map_err(|why| format!("cannot use {} with {}: {why}", certificates.display(), key.display()))?;
    Ok(Arc::new(config).into())
}

#[expect(deprecated, reason = "sqlx builds ring already, and the other provider is a second large C library")]
pub fn provider() -> std::sync::Arc<crypto::CryptoProvider> {
    crypto::ring::default_provider().into()
}
