//! Reads a request's bytes as JSON.

use std::cell::Cell;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::limits;

/// Why bytes are no request.
#[derive(Debug, PartialEq)]
pub struct Unreadable {
    /// It says where the text goes wrong.
    pub why: String,
    /// Whether the JSON is too large, and not wrong.
    pub is_too_large: bool,
}

impl From<String> for Unreadable {
    fn from(why: String) -> Self {
        Self { why, is_too_large: false }
    }
}

/// The JSON value in `bytes`.
pub fn parse(bytes: &[u8]) -> Result<Value, Unreadable> {
    let text = super::text::decode(bytes)?;
    if text.trim().is_empty() {
        return Err(String::from("the request is empty: send a JSON object").into());
    }
    let mut reader = serde_json::Deserializer::from_str(&text);
    let values = &Cell::new(0);
    let value = Strict { values }.deserialize(&mut reader).and_then(|value| reader.end().map(|()| value));
    value.map_err(|error| {
        // curl's -d ends a line at its first zero byte, which leaves next to nothing of UTF-16.
        let cut_short = bytes.len() < 64 && bytes.starts_with(&[0xFF, 0xFE]);
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let near = &line[line.floor_char_boundary(error.column().saturating_sub(20))..];
        let at = line[line.floor_char_boundary(error.column().saturating_sub(1))..].trim_start();
        let mend = if cut_short {
            Some("send UTF-16 with curl's --data-binary, since -d drops bytes")
        } else {
            mend(&error, at)
        };
        let hint = mend.map_or(String::new(), |mend| format!(" ({mend})"));
        Unreadable {
            why: format!("{error}, near `{:.40}`{hint}", near.trim()),
            is_too_large: values.get() > limits::JSON_VALUES,
        }
    })
}

/// What to do about the usual slips, from the text at which the `error` lies.
fn mend(error: &serde_json::Error, at: &str) -> Option<&'static str> {
    let slips: [(&[&str], _); 5] = [
        (&["```"], "remove the lines that fence the code"),
        (&["//", "/*", "#"], "JSON has no comments: remove it"),
        (&["NaN", "Inf"], "JSON has no NaN or infinity: give a finite number"),
        (&["'", "\u{201c}", "\u{201d}"], "put names and text in straight double quotes"),
        (&["True", "False", "None"], "write true, false or null"),
    ];
    let found = slips
        .into_iter()
        .find(|(starts, _)| error.is_syntax() && starts.iter().any(|start| at.starts_with(start)));
    found
        .map(|(_, mend)| mend)
        .or(error.to_string().starts_with("trailing comma").then_some("remove the comma before the bracket"))
}

/// The items of a list; none for any other value.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Builds a [`Value`], but refuses a field given twice, where one would silently win, and too many values.
#[derive(Clone, Copy)]
struct Strict<'a> {
    values: &'a Cell<usize>,
}

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<Value, D::Error> {
        self.values.set(self.values.get() + 1);
        if self.values.get() > limits::JSON_VALUES {
            return Err(D::Error::custom(format!(
                "more than the limit of {} JSON values",
                limits::JSON_VALUES
            )));
        }
        reader.deserialize_any(self)
    }
}

macro_rules! visit_scalars {
    ($($method:ident: $scalar:ty),*) => {$(
        fn $method<E>(self, value: $scalar) -> Result<Value, E> {
            Ok(value.into())
        }
    )*};
}

impl<'de> Visitor<'de> for Strict<'_> {
    type Value = Value;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a JSON value")
    }

    visit_scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(self)? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Value, A::Error> {
        let mut fields = Map::new();
        while let Some(name) = object.next_key::<String>()? {
            if fields.contains_key(&name) {
                return Err(A::Error::custom(format!("the field {name:.60?} is given twice")));
            }
            fields.insert(name, object.next_value_seed(self)?);
        }
        Ok(fields.into())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::testing::cases;

    #[test]
    fn marks_and_utf16_read_as_the_plain_text_does() {
        let text = "\r\n{\"name\": \"größe\", \"n\": [1.5]}\r\n";
        for text in [text.to_owned(), format!("\u{feff}{text}")] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.into_bytes(), little, big] {
                assert_eq!(parse(&bytes), Ok(json!({"name": "größe", "n": [1.5]})));
            }
        }
    }

    #[test]
    fn errors_name_the_cause_and_the_line() {
        assert_eq!(
            parse(b"{\"a\": 1,\n\"a\": 2}").unwrap_err().why,
            "the field \"a\" is given twice at line 2 column 3, near `\"a\": 2}`"
        );
        assert_eq!(
            parse(b"{\n\"\xE9\": 1}").unwrap_err().why,
            "line 2 is not valid UTF-8: save the text as UTF-8"
        );
        for (text, mend) in [
            ("```json\n{}", "fence"),
            ("{\"a\": 1 // one\n}", "no comments"),
            ("[1,\n NaN]", "finite"),
            ("[1,]", "remove the comma"),
            ("{'a': 1}", "double quotes"),
        ] {
            assert!(parse(text.as_bytes()).unwrap_err().why.contains(mend), "{text}");
        }
        let flood = format!("[{}0]", "0,".repeat(limits::JSON_VALUES));
        let Unreadable { why, is_too_large } = parse(flood.as_bytes()).unwrap_err();
        assert!(is_too_large && why.starts_with("more than the limit of 2000000 JSON values"));
        assert!(parse("[".repeat(100_000).as_bytes()).unwrap_err().why.starts_with("recursion limit"));
    }

    proptest! {
        #![proptest_config(cases(500))]

        #[test]
        fn any_bytes_give_a_value_or_a_reason(bytes in prop::collection::vec(prop::sample::select(b"\0\xFF\xFE\xEF\xBB\xBF{}[]\":,1e-\\u".to_vec()), 0..12)) {
            prop_assert!(parse(&bytes).err().is_none_or(|reason| !reason.why.is_empty()));
        }
    }
}
