//! What must hold for every kind of job. A kind joins by having a folder in `examples/`.

use serde_json::{Value, json};

use crate::support::*;

/// Each example's kind and request.
fn examples() -> Vec<(String, Value)> {
    let names = |folder: &str| {
        let entries = std::fs::read_dir(project_path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    };
    let of_kind = |kind: String| {
        let files = names(&format!("examples/{kind}")).into_iter();
        files.map(move |file| (kind.clone(), example(&format!("{kind}/{}", file.trim_end_matches(".json")))))
    };
    names("examples").into_iter().flat_map(of_kind).collect()
}

fn document() -> Value {
    serde_json::from_slice(&std::fs::read(project_path("openapi/openapi.json")).unwrap()).unwrap()
}

/// Whether a value has the types and fields that a schema of the OpenAPI document promises. A number that is not
/// finite would have been written as `null`, and so fails here.
fn conforms(document: &Value, schema: &Value, value: &Value) -> bool {
    let holds = |schema: &Value, value: &Value| conforms(document, schema, value);
    if let Some(link) = schema["$ref"].as_str() {
        return holds(document.pointer(&link[1..]).unwrap(), value);
    }
    if let Some(choices) = schema["oneOf"].as_array().or(schema["anyOf"].as_array()) {
        return choices.iter().any(|choice| holds(choice, value));
    }
    let is = |name: &str| {
        schema["type"] == name || schema["type"].as_array().is_some_and(|types| types.contains(&name.into()))
    };
    match value {
        Value::Null => is("null"),
        Value::Bool(_) => is("boolean"),
        Value::Number(number) => is("number") || is("integer") && !number.is_f64(),
        Value::String(_) => {
            is("string") && schema["enum"].as_array().is_none_or(|names| names.contains(value))
        }
        Value::Array(items) => is("array") && items.iter().all(|item| holds(&schema["items"], item)),
        Value::Object(fields) => {
            let mut required = schema["required"].as_array().into_iter().flatten();
            is("object")
                && required.all(|name| fields.contains_key(name.as_str().unwrap()))
                && fields.iter().all(|(name, field)| holds(&schema["properties"][name], field))
        }
    }
}

#[track_caller]
fn assert_result_conforms(document: &Value, kind: &str, request: &Value, result: &Value) {
    let name: String = kind.split('-').map(|word| word[..1].to_uppercase() + &word[1..]).collect();
    let schema = &document["components"]["schemas"][format!("{name}Result")];
    for (field, value) in result.as_object().unwrap() {
        assert!(
            conforms(document, &schema["properties"][field], value),
            "{field} of {kind} {request}: {:.2000}",
            value.to_string()
        );
    }
}

#[test]
fn every_kind_has_examples_and_the_one_in_the_document_is_among_them() {
    let (examples, document) = (examples(), document());
    let operations = document["paths"].as_object().unwrap().values().map(|path| &path["post"]);
    let submissions: Vec<_> =
        operations.filter(|operation| operation["tags"] == json!(["compute"])).collect();
    assert!(!submissions.is_empty());
    for operation in submissions {
        let kind = operation["operationId"].as_str().unwrap().trim_start_matches("submit_").replace('_', "-");
        assert!(
            examples.contains(&(
                kind,
                operation["requestBody"]["content"]["application/json"]["example"].clone()
            ))
        );
    }
}

#[test]
fn every_example_gives_one_documented_result_at_any_thread_count() {
    let [one, three] =
        [1, 3].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    let document = document();
    for (kind, request) in examples() {
        let result = three.install(|| run(&kind, &request));
        assert!(
            result == one.install(|| run(&kind, &request)),
            "{kind} {request} depends on the thread count"
        );
        assert_result_conforms(&document, &kind, &request, &result);
    }
}

/// The pointers of the numbers in a request; in a list, only those of its first entry.
fn number_pointers(value: &Value, pointer: String) -> Vec<String> {
    match value {
        Value::Number(_) => vec![pointer],
        Value::Array(items) => {
            items.iter().take(1).flat_map(|item| number_pointers(item, format!("{pointer}/0"))).collect()
        }
        Value::Object(fields) => fields
            .iter()
            .flat_map(|(name, field)| number_pointers(field, format!("{pointer}/{name}")))
            .collect(),
        _ => Vec::new(),
    }
}

#[test]
fn extreme_numbers_give_a_sound_result_or_a_clear_refusal() {
    let (mut examples, document) = (examples(), document());
    examples.dedup_by(|later, first| later.0 == first.0);
    for (kind, request) in examples {
        for pointer in number_pointers(&request, String::new()) {
            for extreme in [0.0, 1.0, -1.0, 1e-300, 1e-5, 90.0, 1e300] {
                let mut request = with(&request, json!({"time_limit_s": 0.05}));
                *request.pointer_mut(&pointer).unwrap() = extreme.into();
                match beamsmith::run(&kind, request.to_string().as_bytes()) {
                    Ok(result) => assert_result_conforms(
                        &document,
                        &kind,
                        &request,
                        &serde_json::from_str(&result).unwrap(),
                    ),
                    Err(error) => {
                        assert!(error.to_json().contains("\"status\":422"), "{kind} {request}: {error}")
                    }
                }
            }
        }
    }
}
