//! Holds a JSON value to its schema, and words each departure for the person who wrote the value.
//!
//! serde stops at the first error and loses the path inside a tagged enum, and general validators report a tagged
//! object as matching none of its kinds. Here `kind` picks the branch, so the pointer reaches the field at fault.

use serde_json::{Map, Value};

use super::json::list;
use super::schema::{Schemas, keyword, reference};
use crate::invalid::{FieldError, Invalid};

const MAX_ERRORS: usize = 20;
/// The most characters of a user's text that an error repeats.
const QUOTED: usize = 60;

/// Checks `value` against the schema `name`, and rewrites whole numbers such as `8.0` as integers.
pub fn check(schemas: &Schemas, name: &str, value: &mut Value) -> Result<(), Invalid> {
    let (schema, mut checker) = (reference(name), Checker { schemas, errors: Vec::new() });
    checker.value(&schema, value);
    if checker.errors.is_empty() { Ok(()) } else { Err(Invalid(checker.errors)) }
}

struct Checker<'a> {
    schemas: &'a Schemas,
    errors: Vec<FieldError>,
}

/// The one type, or each of several, that a schema allows.
fn types(schema: &Value) -> impl Iterator<Item = &str> {
    let declared = keyword(schema, "type");
    list(declared).iter().chain([declared]).filter_map(Value::as_str)
}

fn has_type(value: &Value, name: &str) -> bool {
    match (value, name) {
        (Value::Number(number), "integer") => number.as_f64().is_some_and(|number| number.fract() == 0.0),
        (Value::Null, "null")
        | (Value::Bool(_), "boolean")
        | (Value::Number(_), "number")
        | (Value::String(_), "string")
        | (Value::Array(_), "array")
        | (Value::Object(_), "object") => true,
        _ => false,
    }
}

fn shown(value: &Value) -> String {
    match value {
        Value::Array(_) => "a list".into(),
        Value::Object(_) => "an object".into(),
        Value::String(text) => format!("the text \"{text:.QUOTED$}\""),
        scalar => scalar.to_string(),
    }
}

/// Names the nearest of `choices` if one is near, and lists them all.
pub fn suggest(given: &str, choices: &[&str]) -> String {
    let given = format!("{given:.QUOTED$}").to_lowercase();
    let scored = choices.iter().map(|choice| (strsim::jaro_winkler(&given, choice), choice));
    let nearest = scored.filter(|(score, _)| *score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0));
    let guess = nearest.map_or(String::new(), |(_, choice)| format!("did you mean `{choice}`? "));
    format!("{guess}{} one of: {}", if guess.is_empty() { "use" } else { "Use" }, choices.join(", "))
}

impl<'a> Checker<'a> {
    fn refuse(&mut self, detail: String) {
        if self.errors.len() < MAX_ERRORS {
            self.errors.push(FieldError { pointer: String::new(), detail });
        }
    }

    /// Puts `step` before the pointer of each error that `visit` finds.
    fn under(&mut self, step: impl std::fmt::Display, visit: impl FnOnce(&mut Self)) {
        let earlier = self.errors.len();
        if earlier < MAX_ERRORS {
            visit(self);
        }
        self.errors[earlier..]
            .iter_mut()
            .for_each(|error| error.pointer = format!("/{step}{}", error.pointer));
    }

    fn value(&mut self, schema: &'a Value, value: &mut Value) {
        let schema = self.schemas.resolve(schema);
        if let Some(choices) = keyword(schema, "oneOf").as_array() {
            return self.choice(choices, value);
        }
        if !types(schema).any(|name| has_type(value, name)) {
            return self.wrong_type(&[schema], value);
        }
        match value {
            Value::Number(_) => self.number(schema, value),
            Value::String(text) => {
                let choices: Vec<&str> =
                    list(keyword(schema, "enum")).iter().filter_map(Value::as_str).collect();
                if !choices.is_empty() && !choices.contains(&text.as_str()) {
                    self.refuse(format!("`{text:.QUOTED$}` is not known: {}", suggest(text, &choices)));
                }
                // Text of a limited length is kept in a column of its own, and PostgreSQL's can hold no NUL.
                match keyword(schema, "maxLength").as_u64() {
                    Some(most) if text.chars().count() as u64 > most => {
                        self.refuse(format!("can have at most {most} characters"))
                    }
                    Some(_) if text.contains('\0') => self.refuse("cannot hold the character NUL".into()),
                    _ => {}
                }
            }
            Value::Array(items) => self.items(schema, items),
            // An object that lists no fields is a whole request, which is checked by itself.
            Value::Object(_) if keyword(schema, "properties").is_null() => {}
            Value::Object(fields) => self.fields(schema, fields),
            Value::Null | Value::Bool(_) => {}
        }
    }

    fn wrong_type(&mut self, schemas: &[&Value], value: &Value) {
        let words = schemas.iter().flat_map(|schema| types(schema)).filter_map(|name| match name {
            "integer" => Some("a whole number"),
            "number" => Some("a number"),
            "string" => Some("text"),
            "boolean" => Some("true or false"),
            "array" => Some("a list"),
            "object" => Some("an object"),
            _ => None,
        });
        let mut words: Vec<&str> = words.collect();
        words.dedup();
        let is_quoted_number =
            value.as_str().is_some_and(|text| text.trim().parse().is_ok_and(f64::is_finite));
        let mend = if is_quoted_number && words.iter().any(|word| word.ends_with("number")) {
            ": remove the quotes"
        } else {
            ""
        };
        let shape = schemas.iter().find(|schema| keyword(schema, "properties").is_object());
        let shape = shape
            .map_or(String::new(), |schema| format!(". An object here looks like {}", self.sketch(schema)));
        self.refuse(format!("must be {}, not {}{mend}{shape}", words.join(" or "), shown(value)));
    }

    /// An object's example, or else its required fields, or else its first few.
    fn sketch(&self, schema: &Value) -> String {
        let (fields, required) = (keyword(schema, "properties"), list(keyword(schema, "required")));
        if let example @ Value::Object(_) = keyword(schema, "example") {
            return example.to_string();
        }
        let all = || fields.as_object().into_iter().flat_map(Map::keys).map(String::as_str).take(2);
        let mut names = if required.is_empty() {
            all().collect()
        } else {
            Vec::from_iter(required.iter().filter_map(Value::as_str))
        };
        names.sort_by_key(|name| *name != "kind");
        let field = |name: &&str| {
            format!(
                "\"{name}\": {}",
                self.schemas.resolve(&fields[name])["enum"].get(0).map_or("…".into(), Value::to_string)
            )
        };
        format!("{{{}}}", Vec::from_iter(names.iter().map(field)).join(", "))
    }

    fn branches(&self, choices: &'a [Value]) -> Vec<&'a Value> {
        let flatten = |choice: &'a Value| match self.schemas.resolve(choice) {
            nested if keyword(nested, "oneOf").is_array() => self.branches(list(keyword(nested, "oneOf"))),
            plain => vec![plain],
        };
        choices.iter().flat_map(flatten).collect()
    }

    /// Picks the branch by the value's type, and among objects by `kind`, or else by their fields.
    fn choice(&mut self, choices: &'a [Value], value: &mut Value) {
        let branches = self.branches(choices);
        let fitting: Vec<&Value> = branches
            .iter()
            .copied()
            .filter(|branch| types(branch).any(|name| has_type(value, name)))
            .collect();
        let kind_of = |branch: &'a Value| keyword(branch, "properties")["kind"]["enum"][0].as_str();
        let kinds: Vec<&str> = fitting.iter().filter_map(|branch| kind_of(branch)).collect();
        let given = value["kind"].as_str();
        let knows_any = |branch: &&&Value| {
            value.as_object().is_some_and(|fields| {
                fields.keys().any(|name| keyword(branch, "properties").get(name).is_some())
            })
        };
        let mut alike = fitting.iter().filter(|branch| kinds.is_empty() || kind_of(branch) == given);
        match alike.clone().find(knows_any).or(alike.next()) {
            Some(branch) => self.value(branch, value),
            None if fitting.is_empty() => self.wrong_type(&branches, value),
            None => {
                let detail = match (value.get("kind"), given) {
                    (None, _) => format!("is missing: {}", suggest("", &kinds)),
                    (_, Some(given)) => {
                        format!("`{given:.QUOTED$}` is not known: {}", suggest(given, &kinds))
                    }
                    (Some(other), None) => {
                        format!("must be text, not {}: {}", shown(other), suggest("", &kinds))
                    }
                };
                self.under("kind", |checker| checker.refuse(detail));
            }
        }
    }

    fn number(&mut self, schema: &Value, value: &mut Value) {
        let number = value.as_f64().unwrap_or_default();
        let whole = types(schema).any(|name| name == "integer");
        let storable = whole.then_some(if keyword(schema, "format") == "int32" {
            u32::MAX.into()
        } else {
            u64::MAX as f64
        });
        let bound = |name: &str| keyword(schema, name).as_f64();
        let broken = [
            ("more than", bound("exclusiveMinimum").filter(|&bound| number <= bound)),
            ("at least", bound("minimum").filter(|&bound| number < bound)),
            ("less than", bound("exclusiveMaximum").filter(|&bound| number >= bound)),
            ("at most", bound("maximum").or(storable).filter(|&bound| number > bound)),
        ];
        match broken.into_iter().find_map(|(words, bound)| Some((words, bound?))) {
            Some((words, bound)) if bound.abs() < 1e10 => {
                self.refuse(format!("must be {words} {bound}, not {value}"))
            }
            Some((words, bound)) => self.refuse(format!("must be {words} {bound:e}, not {value}")),
            None if whole && value.is_f64() => *value = (number as u64).into(),
            None => {}
        }
    }

    fn items(&mut self, schema: &'a Value, items: &mut [Value]) {
        let count = items.len() as u64;
        let fewest = keyword(schema, "minItems").as_u64().unwrap_or(0);
        let most = keyword(schema, "maxItems").as_u64().unwrap_or(u64::MAX);
        if count < fewest || count > most {
            let wanted = match (fewest == most, count < fewest) {
                (true, _) => format!("exactly {most}"),
                (_, true) => format!("at least {fewest}"),
                (_, false) => format!("at most {most}"),
            };
            return self.refuse(format!("must have a length of {wanted}, not {count}"));
        }
        let of_item = self.schemas.resolve(keyword(schema, "items"));
        for (index, item) in items.iter_mut().enumerate() {
            self.under(index, |checker| checker.value(of_item, item));
        }
    }

    fn fields(&mut self, schema: &'a Value, fields: &mut Map<String, Value>) {
        let known = keyword(schema, "properties");
        for (name, value) in fields.iter_mut() {
            match known.get(name) {
                Some(field) => self.under(name, |checker| checker.value(field, value)),
                None => {
                    let names: Vec<&str> =
                        known.as_object().into_iter().flat_map(Map::keys).map(String::as_str).collect();
                    let step = format!("{name:.200}").replace('~', "~0").replace('/', "~1");
                    self.under(step, |checker| {
                        checker.refuse(format!("is not a field here: {}", suggest(name, &names)))
                    });
                }
            }
        }
        for name in list(keyword(schema, "required")).iter().filter_map(Value::as_str) {
            if !fields.contains_key(name) {
                self.under(name, |checker| checker.refuse("is required".into()));
            }
        }
    }
}
