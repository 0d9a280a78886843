//! The JSON Schema of manifests, for editors.

use serde_json::{Value as Json, json};

use super::key::{Key, Kind};

/// `studies` pairs each name with its keys, the default study first. `side_keys` belong to no
/// study.
pub fn json_schema(studies: &[(&str, Vec<Key>)], side_keys: &[Key]) -> Json {
    let seed = json!({ "type": "integer", "minimum": 0 });
    let counted = json!({
        "type": "object",
        "properties": { "count": seed, "start": seed },
        "required": ["count"],
        "additionalProperties": false,
    });
    let listed = json!({ "type": "array", "items": seed, "minItems": 1 });
    let seeds = json!({ "anyOf": [seed, listed, counted, { "$ref": "#/definitions/range" }] });
    let by_study = studies.iter().enumerate().map(|(place, (name, keys))| {
        let mut parameters = table(keys);
        parameters["properties"]["seeds"] = seeds.clone();
        let mut exclusion = parameters.clone();
        exclusion["properties"]["seed"] = seeds.clone();
        let mut whole = table(&[keys, side_keys].concat());
        let properties = &mut whole["properties"];
        for outer in ["name", "description", "study"] {
            properties[outer] = json!({ "type": "string" });
        }
        let list_of = |items, help| json!({ "type": "array", "items": items, "description": help });
        properties["seeds"] = seeds.clone();
        properties["case"] = list_of(parameters, "Each case overrides keys");
        properties["exclude"] = list_of(exclusion, "Drops the runs that match");
        // Only the default study applies without being named.
        let required: &[&str] = if place == 0 { &[] } else { &["study"] };
        let is_chosen =
            json!({ "properties": { "study": { "const": name } }, "required": required });
        json!({ "if": is_chosen, "then": whole })
    });
    let number = json!({ "type": "number" });
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "runner manifest",
        "type": "object",
        "properties": {
            "name": { "type": "string", "description": "Names the results folder; the file's stem by default" },
            "description": { "type": "string" },
            "study": { "enum": studies.iter().map(|study| study.0).collect::<Vec<_>>() },
            "seeds": seeds,
        },
        "allOf": by_study.collect::<Vec<_>>(),
        "definitions": { "range": {
            "type": "object",
            "properties": {
                "from": number,
                "to": number,
                "count": { "type": "integer", "minimum": 1 },
                "scale": { "enum": ["linear", "log"] },
            },
            "required": ["from", "to", "count"],
            "additionalProperties": false,
        } },
    })
}

/// Nests dotted keys. A key such as `truth` takes a value or a table, so it gets the rules of both.
fn table(keys: &[Key]) -> Json {
    let mut schema = json!({ "type": "object", "properties": {}, "additionalProperties": false });
    for key in keys {
        let head = key.name.split('.').next().unwrap_or(key.name);
        if !schema["properties"][head].is_null() {
            continue;
        }
        let inner = |key: &Key| {
            Some(Key {
                name: key.name.strip_prefix(head)?.strip_prefix('.')?,
                ..*key
            })
        };
        let children: Vec<Key> = keys.iter().filter_map(inner).collect();
        let rule = match keys.iter().find(|key| key.name == head) {
            None => table(&children),
            Some(own) if children.is_empty() => values(own),
            Some(own) => {
                json!({ "description": own.help, "anyOf": [values(own), table(&children)] })
            }
        };
        schema["properties"][head] = rule;
    }
    if let Some(wildcard) = schema["properties"]
        .as_object_mut()
        .and_then(|properties| properties.remove("*"))
    {
        schema["additionalProperties"] = wildcard;
    }
    schema
}

fn values(key: &Key) -> Json {
    let one = match key.kind {
        Kind::Whole(least, most) => json!({ "type": "integer", "minimum": least, "maximum": most }),
        Kind::Real(least, most) => json!({ "type": "number", "minimum": least, "maximum": most }),
        Kind::Between(least, most) => {
            json!({ "type": "number", "exclusiveMinimum": least.max(f64::MIN), "exclusiveMaximum": most.min(f64::MAX) })
        }
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Choice(choices) => json!({ "enum": choices }),
        Kind::Words(words) => json!({ "type": ["array", "string"], "items": { "enum": words } }),
        Kind::Text | Kind::Formula => json!({ "type": ["string", "number"] }),
        Kind::Formulas => {
            json!({ "type": ["array", "string", "number"], "items": { "type": ["string", "number"] } })
        }
        Kind::Domain => json!({ "type": "array" }),
        Kind::List | Kind::Gappy | Kind::Matrix => json!({ "type": ["array", "number"] }),
        Kind::ListOr(word) => {
            json!({ "anyOf": [{ "type": ["array", "number"] }, { "const": word }] })
        }
        Kind::Columns => json!({ "type": ["array", "integer", "string"] }),
    };
    let list =
        (!key.kind.takes_list()).then(|| json!({ "type": "array", "items": one, "minItems": 1 }));
    let is_number = matches!(
        key.kind,
        Kind::Whole(..) | Kind::Real(..) | Kind::Between(..) | Kind::Matrix
    );
    let forms: Vec<Json> = [
        Some(one),
        list,
        is_number.then(|| json!({ "$ref": "#/definitions/range" })),
    ]
    .into_iter()
    .flatten()
    .collect();
    let default = if key.default.is_empty() {
        String::new()
    } else {
        format!(" (default {})", key.default)
    };
    json!({ "description": format!("{}{default}", key.help), "anyOf": forms })
}
