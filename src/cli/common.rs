//! What several commands share: output, kinds, threads, and flags that follow a route's query parameters.

use std::io::Write;
use std::marker::PhantomData;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser, ValueParser};
use clap::{Arg, ArgMatches, Command};
use serde::de::DeserializeOwned;
use serde_json::{Map, Number, Value, json};
use utoipa::IntoParams;

use crate::kinds::catalog;

/// A reader that stops early, as `head` does, is no error.
pub fn print(bytes: &[u8]) -> Result<(), String> {
    match std::io::stdout().write_all(bytes).and_then(|()| std::io::stdout().flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {error}"))
        }
        _ => Ok(()),
    }
}

pub fn kinds() -> PossibleValuesParser {
    PossibleValuesParser::new(
        catalog().kinds.iter().map(|kind| PossibleValue::new(kind.name).help(kind.summary)),
    )
}

#[derive(clap::Args)]
pub struct Threads {
    /// Threads that one job may use [default: one for each core]
    #[arg(long, env = "BEAMSMITH_THREADS", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Threads {
    pub fn count(&self) -> usize {
        self.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
    }
}

/// A route's query parameters as flags, with the same names, choices and help.
pub struct Flags<T> {
    /// By the parameters' names.
    pub given: Map<String, Value>,
    route: PhantomData<T>,
}

impl<T> Flags<T> {
    pub fn none() -> Self {
        Self { given: Map::new(), route: PhantomData }
    }
}

impl<T: DeserializeOwned> Flags<T> {
    pub fn parsed(&self) -> Result<T, String> {
        T::deserialize(&self.given).map_err(|error| error.to_string())
    }
}

/// The parameter that names another job, which only the service can look up.
const SERVICE_ONLY: &str = "compare";

fn flag(parameter: &Value) -> Arg {
    let (name, schema) = (parameter["name"].as_str().unwrap_or_default().to_owned(), &parameter["schema"]);
    let mut branches = schema["oneOf"].as_array().into_iter().flatten().chain([schema]);
    let is_text = schema["type"] == "string" || schema["type"][0] == "string";
    let parser: ValueParser = match branches.find_map(|branch| branch["enum"].as_array()) {
        Some(choices) => {
            PossibleValuesParser::new(choices.iter().filter_map(|choice| choice.as_str().map(str::to_owned)))
                .map(Value::from)
                .into()
        }
        None if is_text => clap::builder::StringValueParser::new().map(Value::from).into(),
        None => ValueParser::new(|text: &str| {
            let number =
                text.parse::<u64>().map(Number::from).ok().or_else(|| Number::from_f64(text.parse().ok()?));
            number.map(Value::from).ok_or("must be a number")
        }),
    };
    let help = parameter["description"].as_str().unwrap_or_default().replace('\n', " ");
    let flag = Arg::new(&name).long(name.replace('_', "-")).value_name(name.to_uppercase()).help(help);
    flag.allow_negative_numbers(true).value_parser(parser)
}

fn flags<T: IntoParams>() -> impl Iterator<Item = Arg> {
    let parameters = T::into_params(|| None).into_iter().filter(|parameter| parameter.name != SERVICE_ONLY);
    parameters.map(|parameter| flag(&json!(parameter)))
}

impl<T: IntoParams + DeserializeOwned> clap::Args for Flags<T> {
    fn augment_args(command: Command) -> Command {
        command.args(flags::<T>())
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<T: IntoParams + DeserializeOwned> clap::FromArgMatches for Flags<T> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |flag: Arg| {
            Some((flag.get_id().to_string(), matches.get_one::<Value>(flag.get_id().as_str())?.clone()))
        };
        Ok(Self { given: flags::<T>().filter_map(given).collect(), route: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}
