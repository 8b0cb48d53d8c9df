//! The OpenAPI document, put together from the handlers and the catalog of kinds.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde_json::{Map, Value, json};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{batches, files, for_generators, jobs, service};
use crate::jobs::queue::Queue;

use crate::formats::schema::reference;
use crate::kinds::{Catalog, SweepSpec};

const DESCRIPTION: &str = "Antenna-array synthesis. Post an array and the pattern you want; get excitations, sampled \
patterns and an account of how well each goal was met.\n\nBoresight is +z and +y is up. Lengths are in wavelengths \
unless the array gives a `unit`. Every computing request makes a job: add `?wait=30` to get its result in the reply.";

/// The routes that are the same whatever kinds of job exist, each registered with its OpenAPI entry.
pub fn fixed_routes() -> OpenApiRouter<Arc<Queue>> {
    OpenApiRouter::new()
        .routes(routes!(jobs::list_jobs))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(jobs::watch_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(jobs::hurry_job))
        .routes(routes!(jobs::export_job))
        .routes(routes!(jobs::plot_job))
        .routes(routes!(jobs::summarise_job))
        .routes(routes!(jobs::get_request))
        .routes(routes!(batches::submit_batch, batches::list_batches))
        .routes(routes!(batches::get_batch, batches::delete_batch))
        .routes(routes!(batches::watch_batch))
        .routes(routes!(batches::cancel_batch))
        .routes(routes!(batches::export_batch))
        .routes(routes!(batches::plot_batch))
        .routes(routes!(files::upload_file, files::list_files))
        .routes(routes!(files::get_file, files::delete_file))
        .merge(service::routes())
        .routes(routes!(get_openapi))
}

/// This document
#[utoipa::path(get, path = "/openapi.json", tag = "service", responses((status = 200, description = "OpenAPI 3.1.", body = Object)))]
async fn get_openapi(State(queue): State<Arc<Queue>>) -> Json<Value> {
    Json(document(queue.catalog))
}

pub fn document(catalog: &Catalog) -> Value {
    let fixed = json!(fixed_routes().into_openapi());
    let object = |value: &Value| value.as_object().cloned().unwrap_or_default();
    let mut paths: Map<String, Value> =
        catalog.kinds.iter().map(|kind| (kind.path.to_owned(), super::submit::operation(kind))).collect();
    paths.extend(object(&fixed["paths"]));

    let refusals = [
        ("401", "The service has API keys, and the request has none of them."),
        ("403", "A page of another site made the request."),
        ("408", "The request came too slowly."),
        ("503", "The service is stopping, or its store failed."),
    ];
    let guarded = paths.iter_mut().filter(|(path, _)| super::access::needs_key(path));
    for operation in guarded.filter_map(|(_, methods)| methods.as_object_mut()).flat_map(Map::values_mut) {
        operation["security"] = json!([{}, {"key": []}]);
        operation["responses"].get_mut("200").into_iter().for_each(for_generators::put_bytes_first);
        for (status, description) in refusals {
            let content = json!({super::reply::PROBLEM_JSON: {"schema": reference("Problem")}});
            operation["responses"][status] = json!({"description": description, "content": content});
        }
    }

    let parameters =
        paths["/v1/batches/{id}/export"]["get"]["parameters"].as_array_mut().into_iter().flatten();
    for format in parameters.filter(|parameter| parameter["name"] == "format") {
        format["schema"]["enum"]
            .as_array_mut()
            .into_iter()
            .for_each(|formats| formats.insert(0, batches::TABLE.into()));
    }

    let mut schemas = catalog.schemas.clone();
    schemas.0.extend(object(&fixed["components"]["schemas"]));
    // Some methods' details have all the fields of others', so exactly one cannot be promised to fit.
    if let Some(details) = schemas.0.get_mut("LinearDetails") {
        *details = json!({"description": details["description"], "anyOf": details["oneOf"]});
    }
    SweepSpec::describe(&mut schemas);
    schemas.0.values_mut().for_each(for_generators::demote_defaults);
    for_generators::name_variants(&mut schemas);

    // A job is the same for every kind but for the type of its result. Listings and events have no results.
    let plain = schemas.0["Job"].clone();
    for kind in &catalog.kinds {
        let (mut job, choices) =
            (plain.clone(), [reference(&kind.schema_name("Result")), json!({"type": "null"})]);
        job["properties"]["result"] = json!({"description": "Of a job that succeeded.", "oneOf": choices});
        job["properties"]["kind"] = json!({"type": "string", "enum": [kind.name]});
        schemas.0.insert(kind.schema_name("Job"), job);
    }
    let kinds = catalog.kinds.iter().map(|kind| (kind.name.to_owned(), kind.schema_name("Job")));
    schemas.0.insert("AnyJob".into(), for_generators::told_by_kind(kinds).into());
    paths["/v1/jobs/{id}"]["get"]["responses"]["200"]["content"]["application/json"]["schema"] =
        reference("AnyJob");

    let paths = Value::from(paths);
    json!({
            "openapi": "3.1.0",
            "info": {
                "title": "Beamsmith",
                "description": DESCRIPTION,
                "license": {"name": "MIT", "identifier": "MIT"},
                "version": env!("CARGO_PKG_VERSION"),
            },
            "tags": [
                {"name": "compute", "description": "Requests that make a job."},
                {"name": "jobs", "description": "Finding, following and ending jobs."},
                {"name": "batches", "description": "Many jobs as one."},
    {"name": "files", "description": "Patterns, S-parameters and lists that requests can name."},
                {"name": "service", "description": "The service's own state."},
            ],
            "paths": paths,
            "components": {
                "schemas": schemas.reachable(&paths),
                "securitySchemes": {"key": {"type": "http", "scheme": "bearer", "description": "Needed if the service has keys."}},
            },
        })
}
