//! Puts the OpenAPI document into the forms that client generators get right. What it says of the wire stays the same.

use serde_json::{Map, Value, json};

use crate::formats::schema::{Schemas, reference};

const BINARY: &str = "application/octet-stream";

/// A generated client sends every default, and some cannot stand beside other fields, or mean more when they are given. So each
/// moves into the description, and into `x-default` for the page.
pub fn demote_defaults(schema: &mut Value) {
    let Some(keywords) = schema.as_object_mut() else { return };
    if let Some(default) = keywords.shift_remove("default").filter(|default| !default.is_null()) {
        let text = keywords
            .get("description")
            .and_then(Value::as_str)
            .map_or(String::new(), |text| format!("{text} "));
        keywords.insert("description".into(), format!("{text}Default: {default}.").into());
        keywords.insert("x-default".into(), default);
    }
    for (keyword, inner) in keywords {
        match (keyword.as_str(), inner) {
            ("properties", Value::Object(fields)) => fields.values_mut().for_each(demote_defaults),
            ("oneOf" | "anyOf" | "allOf", Value::Array(choices)) => {
                choices.iter_mut().for_each(demote_defaults)
            }
            ("items", items) => demote_defaults(items),
            _ => {}
        }
    }
}

/// A kind such as `cross_cut` or `3gpp`, as the start of a class's name.
fn capitalised(kind: &str) -> String {
    kind.replace("3gpp", "three_gpp")
        .split(['_', '-'])
        .map(|word| word[..1].to_uppercase() + &word[1..])
        .collect()
}

/// A choice among schemas, each with its name, that `kind` tells apart.
pub fn told_by_kind(variants: impl IntoIterator<Item = (String, String)>) -> Map<String, Value> {
    let mapping =
        Map::from_iter(variants.into_iter().map(|(kind, name)| (kind, reference(&name)["$ref"].take())));
    let choices = mapping.values().map(|link| json!({"$ref": link})).collect();
    Map::from_iter([
        ("oneOf".into(), choices),
        ("discriminator".into(), json!({"propertyName": "kind", "mapping": mapping})),
    ])
}

/// The field `kind` of one variant. Its default spares a client's user from giving it.
pub fn only_kind(kind: &str) -> Value {
    json!({"type": "string", "enum": [kind], "default": kind})
}

/// Gives every variant that has a `kind` a schema of its own, such as `LinearArray`.
pub fn name_variants(schemas: &mut Schemas) {
    let kind_of = |variant: &Value| variant["properties"]["kind"]["enum"][0].as_str().map(str::to_owned);
    let mut named = Vec::new();
    for (parent, schema) in &mut schemas.0 {
        let Some(variants) = schema["oneOf"].as_array().cloned() else { continue };
        let Some(kinds) = variants.iter().map(kind_of).collect::<Option<Vec<_>>>() else { continue };
        let names = Vec::from_iter(kinds.iter().map(|kind| (kind.clone(), capitalised(kind) + parent)));
        for ((kind, name), mut variant) in names.iter().zip(variants) {
            variant["properties"]["kind"] = only_kind(kind);
            named.push((name.clone(), variant));
        }
        schema.as_object_mut().into_iter().for_each(|schema| schema.extend(told_by_kind(names.clone())));
    }
    schemas.0.extend(named);
}

/// A generator reads a reply as the first type that is listed, so a reply that can be a file lists plain bytes first.
pub fn put_bytes_first(reply: &mut Value) {
    let Some(content) = reply.get_mut("content").and_then(Value::as_object_mut) else { return };
    let bytes = json!({"schema": {"type": "string", "format": "binary"}});
    if content.values().any(|own| own["schema"] == reference("FileBytes")) {
        content
            .values_mut()
            .filter(|own| own["schema"]["type"] != "object")
            .for_each(|own| *own = bytes.clone());
        content.shift_insert(0, BINARY.into(), bytes);
    }
}
