//! libpq's addresses and variables. sqlx passes over what it does not know, and logs its value, so all that is checked here first.

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::error::StoreError;

const CONNECT_TIMEOUT_S: u32 = 10;
const ROOT_NAMES: [&str; 3] = ["sslrootcert", "ssl-root-cert", "ssl-ca"];
/// The other parameters that sqlx honours.
const HONOURED: &str = "sslmode ssl-mode sslcert ssl-cert sslkey ssl-key statement-cache-capacity host hostaddr port dbname user password application_name options";
/// These change nothing that matters here: silent connections are found and replaced in any case.
const NEEDLESS: &str = "keepalives keepalives_idle keepalives_interval keepalives_count tcp_user_timeout fallback_application_name";
/// Parameters that are not honoured, each with its variable and the values that ask for no more than is done anyway.
const UNSUPPORTED: [(&str, &str, &[&str]); 14] = [
    ("channel_binding", "PGCHANNELBINDING", &["disable", "prefer"]),
    ("gssencmode", "PGGSSENCMODE", &["disable", "prefer"]),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", &["any"]),
    ("sslnegotiation", "PGSSLNEGOTIATION", &["postgres"]),
    ("sslcompression", "PGSSLCOMPRESSION", &["0"]),
    ("sslsni", "PGSSLSNI", &["1"]),
    ("requiressl", "PGREQUIRESSL", &["0"]),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", &["TLSv1", "TLSv1.1", "TLSv1.2"]),
    ("sslcertmode", "PGSSLCERTMODE", &["allow"]),
    ("sslcrl", "PGSSLCRL", &[]),
    ("sslcrldir", "PGSSLCRLDIR", &[]),
    ("require_auth", "PGREQUIREAUTH", &[]),
    ("requirepeer", "PGREQUIREPEER", &[]),
    ("service", "PGSERVICE", &[]),
];

fn variable(name: &str) -> Option<String> {
    std::env::var_os(name).map(|value| value.to_string_lossy().into_owned()).filter(|value| !value.is_empty())
}

fn require(holds: bool, why: impl std::fmt::Display) -> Result<(), StoreError> {
    if holds { Ok(()) } else { Err(StoreError::Unavailable(why.to_string())) }
}

struct Address<'a> {
    /// All before the parameters.
    place: &'a str,
    parameters: Vec<(&'a str, &'a str)>,
}

impl<'a> Address<'a> {
    fn of(url: &'a str) -> Self {
        let (place, query) = url.split_once('?').unwrap_or((url, ""));
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        Self { place, parameters: pairs.map(|pair| pair.split_once('=').unwrap_or((pair, ""))).collect() }
    }

    /// A parameter's last value, or else its variable's.
    fn setting(&self, name: &str, or_variable: &str) -> Option<String> {
        self.parameters
            .iter()
            .rfind(|(own, _)| *own == name)
            .map(|(_, value)| (*value).to_owned())
            .or_else(|| variable(or_variable))
    }

    fn is_honoured(name: &str) -> bool {
        HONOURED.split(' ').chain(ROOT_NAMES).any(|known| known == name)
            || name.starts_with("options[")
            || name.starts_with("options%5B")
    }

    /// No refusal repeats a value, since any could be a secret.
    fn check(&self) -> Result<(), StoreError> {
        for (name, _) in self.parameters.iter().filter(|(name, _)| !Self::is_honoured(name)) {
            let mut known =
                NEEDLESS.split(' ').chain(UNSUPPORTED.map(|(name, ..)| name)).chain(["connect_timeout"]);
            let is_name = name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"_-".contains(&byte));
            require(
                is_name,
                "its address has a parameter that cannot be read: write ? and & in a password as %3F and %26",
            )?;
            require(
                known.any(|known| known == *name),
                format_args!("the parameter {name} is not known or not supported"),
            )?;
        }
        for (name, or_variable, harmless) in UNSUPPORTED {
            let is_harmless =
                self.setting(name, or_variable).is_none_or(|value| harmless.contains(&&value[..]));
            require(is_harmless, format_args!("{name} or {or_variable} asks for what is not supported"))?;
        }
        let modes = "PGSSLMODE must be disable, allow, prefer, require, verify-ca or verify-full";
        require(variable("PGSSLMODE").is_none_or(|mode| mode.parse::<PgSslMode>().is_ok()), modes)?;
        let authority = self.place.rsplit('@').next().unwrap_or_default();
        let host = authority
            .rsplit("://")
            .next()
            .and_then(|rest| rest.split('/').next())
            .filter(|host| !host.is_empty());
        let hosts = [
            host.map(str::to_owned),
            self.setting("host", if host.is_none() { "PGHOST" } else { "" }),
            self.setting("hostaddr", "PGHOSTADDR"),
        ];
        let one_host = "only one host is supported: give a name or a proxy that leads to the primary";
        require(hosts.iter().flatten().all(|host| !host.contains(',')), one_host)?;
        require(
            variable("PGPORT").is_none_or(|port| port.parse::<u16>().is_ok()),
            "PGPORT must be the number of one port",
        )
    }
}

/// How to connect, and how long that may take.
pub fn parse(url: &str) -> Result<(PgConnectOptions, Duration), StoreError> {
    let address = Address::of(url);
    address.check()?;
    let seconds = address
        .setting("connect_timeout", "PGCONNECT_TIMEOUT")
        .map_or(Ok(CONNECT_TIMEOUT_S), |seconds| seconds.parse());
    let seconds = seconds
        .map_err(|_| StoreError::Unavailable("connect_timeout must be a whole number of seconds".into()))?;

    let honoured = address.parameters.iter().filter(|(name, _)| Address::is_honoured(name));
    let query = Vec::from_iter(honoured.map(|(name, value)| format!("{name}={value}"))).join("&");
    // PgBouncer refuses every start-up parameter that it does not know.
    let mut options = format!("{}?{query}", address.place)
        .parse::<PgConnectOptions>()?
        .application_name("beamsmith")
        .extra_float_digits(None);
    let has_root = ROOT_NAMES.iter().any(|name| address.setting(name, "PGSSLROOTCERT").is_some());
    if has_root && matches!(options.get_ssl_mode(), PgSslMode::Require) {
        options = options.ssl_mode(PgSslMode::VerifyCa);
    }
    // To libpq, 0 is no limit.
    Ok((options, Duration::from_secs(if seconds == 0 { u32::MAX } else { seconds }.into())))
}
