//! A batch's request: a list of requests, or one with values to vary.

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::catalog::{Catalog, Kind};
use super::request::fields;
use crate::formats::conform;
use crate::formats::schema::Schemas;
use crate::invalid::{FieldError, Invalid, require};
use crate::limits::{BATCH_BYTES, BATCH_ROWS};
use crate::problem::{Code, Problem};

/// The most pointers that are varied, and the most steps in each.
const MAX_POINTERS: usize = 32;

#[derive(Deserialize, ToSchema)]
#[schema(as = BatchRequest, example = json!({
    "kind": "patterns",
    "label": "Spacing against scan",
    "base": {"array": {"kind": "linear", "count": 16, "spacing": 0.5}, "element": {"kind": "cosine"}, "patterns": []},
    "vary": {"/array/spacing": [0.5, 0.6, 0.7], "/steer/theta_deg": [0, 15, 30, 45]}
}))]
pub struct SweepSpec {
    /// That of all its jobs, as `beamsmith run` takes it.
    kind: String,
    /// Your own text. Its jobs have it too, unless their requests have their own.
    #[schema(max_length = 200)]
    label: Option<String>,
    /// One for each row. Give these, or `base` with `vary`.
    #[schema(value_type = Option<Vec<Object>>, min_items = 1, max_items = 10000)]
    requests: Option<Vec<Value>>,
    /// The request that the rows differ from.
    #[schema(value_type = Option<Object>)]
    base: Option<Value>,
    /// A list of values for each of some JSON pointers into `base`. There is a row for each combination, and the last pointer
    /// varies fastest.
    #[schema(value_type = Option<Object>)]
    vary: Option<Map<String, Value>>,
}

pub struct Sweep {
    pub kind: &'static Kind,
    pub label: Option<String>,
    /// Each row's, or else the base alone.
    requests: Vec<Value>,
    /// Each pointer with its values.
    varied: Vec<(String, Vec<Value>)>,
}

fn escaped(name: &str) -> String {
    format!("{name:.200}").replace('~', "~0").replace('/', "~1")
}

/// The value at a pointer. Objects on the way are made if they are missing.
fn place<'a>(request: &'a mut Value, pointer: &str) -> Option<&'a mut Value> {
    pointer.strip_prefix('/')?.split('/').try_fold(request, |value, step| {
        if value.is_null() {
            *value = Map::new().into();
        }
        match value {
            Value::Object(fields) => {
                Some(fields.entry(step.replace("~1", "/").replace("~0", "~")).or_insert(Value::Null))
            }
            Value::Array(items) => items.get_mut(step.parse::<usize>().ok()?),
            _ => None,
        }
    })
}

fn varied(vary: Map<String, Value>) -> Result<Vec<(String, Vec<Value>)>, Invalid> {
    require(
        (1..=MAX_POINTERS).contains(&vary.len()),
        "/vary",
        format_args!("must have from 1 to {MAX_POINTERS} pointers"),
    )?;
    let listed = |(pointer, values): (String, Value)| {
        let at = format!("/vary/{}", escaped(&pointer));
        let is_pointer =
            pointer.starts_with('/') && pointer.len() <= 200 && pointer.matches('/').count() <= MAX_POINTERS;
        require(is_pointer, &at, "is no JSON pointer, such as /array/spacing_x")?;
        match values {
            Value::Array(values) if !values.is_empty() => Ok((pointer, values)),
            _ => Err(Invalid::at(at, "must be a list of at least one value")),
        }
    };
    let varied: Vec<_> = vary.into_iter().map(listed).collect::<Result<_, _>>()?;
    let rows: f64 = varied.iter().map(|(_, values)| values.len() as f64).product();
    require(
        rows <= BATCH_ROWS as f64,
        "/vary",
        format_args!("makes {rows} rows, and the limit is {BATCH_ROWS}"),
    )
    .map(|()| varied)
}

impl SweepSpec {
    pub fn describe(schemas: &mut Schemas) {
        schemas.add::<Self>();
        schemas.close(&Self::name());
    }
}

impl Sweep {
    pub fn new(catalog: &'static Catalog, mut request: Value) -> Result<Self, Problem> {
        let mut schemas = Schemas::default();
        SweepSpec::describe(&mut schemas);
        conform::check(&schemas, &SweepSpec::name(), &mut request)?;
        let SweepSpec { kind, label, requests, base, vary } = fields(&request)?;
        let kind = catalog.kind(&kind).map_err(|problem| Invalid::at("/kind", problem.detail))?;
        let (requests, varied) = match (requests, base, vary) {
            (Some(requests), None, None) => (requests, Vec::new()),
            (None, Some(base), Some(vary)) => (vec![base], varied(vary)?),
            (Some(_), ..) => {
                Err(Invalid::at("/requests", "cannot stand beside `base` or `vary`: keep one way"))?
            }
            (None, Some(_), None) => Err(Invalid::at("/vary", "is required beside `base`"))?,
            (None, None, _) => Err(Invalid::at("/base", "is required with `vary`, or else `requests`"))?,
        };
        let sweep = Self { kind, label, requests, varied };
        let mean_bytes = |values: &[Value]| {
            values.iter().map(|value| value.to_string().len()).sum::<usize>() / values.len()
        };
        let row_bytes = mean_bytes(&sweep.requests)
            + sweep.varied.iter().map(|(_, values)| mean_bytes(values)).sum::<usize>();
        if row_bytes * sweep.rows() > BATCH_BYTES {
            return Err(Problem::new(
                Code::BodyTooLarge,
                format!("The batch's requests come to over {} MiB: split it.", BATCH_BYTES >> 20),
            ));
        }
        Ok(sweep)
    }

    pub fn rows(&self) -> usize {
        self.requests.len() * self.varied.iter().map(|(_, values)| values.len()).product::<usize>()
    }

    pub fn pointers(&self) -> Vec<String> {
        self.varied.iter().map(|(pointer, _)| pointer.clone()).collect()
    }

    /// Which of its values each pointer has in a row.
    fn choices(&self, row: usize) -> impl Iterator<Item = (&str, usize, &Value)> {
        self.varied.iter().scan(self.rows(), move |period, (pointer, values)| {
            *period /= values.len();
            let index = row / *period % values.len();
            Some((pointer.as_str(), index, &values[index]))
        })
    }

    pub fn values(&self, row: usize) -> Vec<Value> {
        self.choices(row).map(|(.., value)| value.clone()).collect()
    }

    pub fn request(&self, row: usize) -> Result<Value, Invalid> {
        let mut request = self.requests[row % self.requests.len()].clone();
        for (pointer, _, value) in self.choices(row) {
            let detail =
                "leads to nothing in `base`: a list on the way is too short, or a value is no object";
            *place(&mut request, pointer)
                .ok_or_else(|| Invalid::at(format!("/vary/{}", escaped(pointer)), detail))? = value.clone();
        }
        Ok(request)
    }

    /// The refusal of one row's request, as one of the batch's.
    pub fn in_row(&self, row: usize, problem: Problem) -> Problem {
        if problem.errors.is_empty() {
            return Problem { detail: format!("In row {row}: {}", problem.detail), ..problem };
        }
        let moved = |FieldError { pointer, detail }| {
            let within = |(varied, index, _): (&str, usize, _)| {
                let rest =
                    pointer.strip_prefix(varied).filter(|rest| rest.is_empty() || rest.starts_with('/'))?;
                Some(format!("/vary/{}/{index}{rest}", escaped(varied)))
            };
            let given = self.choices(row).filter_map(within).last();
            let root = if self.varied.is_empty() { format!("/requests/{row}") } else { "/base".into() };
            FieldError {
                pointer: given.unwrap_or(root + &pointer),
                detail: format!("{detail} (in row {row}, at {pointer})"),
            }
        };
        Invalid(problem.errors.into_iter().map(moved).collect()).into()
    }
}
