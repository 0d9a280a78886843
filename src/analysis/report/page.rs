//! The report's page. Everything but our own SVG goes through the template's escaping, so users'
//! text stays text.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::analysis::summary;
use crate::plot::Section;
use crate::results::{Notice, Results};
use table::{Column, Table};

const STYLE: &str = include_str!("style.css");
const MAX_ROWS: usize = 200;
const MAX_MESSAGES: usize = 50;
const MAX_MANIFEST: usize = 100_000;

/// What a report says beside the tables.
pub struct About {
    pub title: String,
    pub provenance: serde_json::Value,
    pub manifest: Option<String>,
}

pub fn page(results: &Results, about: &About, sections: &[Section]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'";
                title { (about.title) }
                style { (PreEscaped(STYLE)) }
            }
            body.runner-report {
                h1 { (about.title) }
                (findings(results, about, sections))
                @if let Some(manifest) = &about.manifest {
                    h2 { "Manifest" }
                    pre { (&manifest[..manifest.floor_char_boundary(MAX_MANIFEST)]) }
                }
                @if !about.provenance.is_null() {
                    h2 { "Provenance" }
                    pre { (format!("{:#}", about.provenance)) }
                }
            }
        }
    };
    page.into_string()
}

#[cfg(feature = "python")]
pub fn fragment(results: &Results, about: &About, sections: &[Section]) -> String {
    let fragment = html! {
        style { (PreEscaped(STYLE)) }
        div.runner-report { (findings(results, about, sections)) }
    };
    fragment.into_string()
}

fn findings(results: &Results, about: &About, sections: &[Section]) -> Markup {
    let failed: usize = results.groups.iter().map(|rows| results.failed(rows)).sum();
    html! {
        p { (about.provenance["description"].as_str().unwrap_or("")) }
        p.note { "Study: " (results.study) ". Configurations: " (results.groups.len()) ". Runs: " (results.runs.len()) ". Failed: " (failed) "." }
        (messages(results, "Failed runs", &results.failures()))
        (messages(results, "Warnings", &results.warnings()))
        @if let Some(quantities) = summary::quantities(results, MAX_ROWS) {
            h2 { "Quantities" }
            p.note { (results.of_medians()) " The standard error allows for noise, and the interval for the bias of the regularisation too." }
            (table(&quantities))
        }
        div.plots {
            @for section in sections {
                section.wide[section.drawings.len() > 1] {
                    h2 { (section.title) }
                    p.note { (section.note) }
                    div.plots { @for svg in &section.drawings { figure { (PreEscaped(svg)) } } }
                }
            }
        }
        h2 { @if results.of_medians().is_empty() { "Summary" } @else { "Medians over seeds" } }
        @if results.groups.len() > MAX_ROWS { p.note { "The first " (MAX_ROWS) " configurations; runner summary prints all." } }
        (table(&summary::brief(results, MAX_ROWS)))
    }
}

fn messages(results: &Results, heading: &str, notices: &[Notice]) -> Markup {
    html! {
        @if !notices.is_empty() {
            h2 { (heading) }
            ul.messages {
                @for Notice { code, message, rows } in notices.iter().take(MAX_MESSAGES) {
                    li {
                        @if let Some(code) = code { code { (code) } ": " }
                        (message) br;
                        span.note { "Found " (results.scope(rows)) ", such as " (results.run_id(rows[0])) }
                    }
                }
                @if notices.len() > MAX_MESSAGES {
                    li { "and " (notices.len() - MAX_MESSAGES) " more, in the table runs" }
                }
            }
        }
    }
}

fn table(table: &Table) -> Markup {
    let is_text = |column: &Column| matches!(column, Column::Text(_));
    let cells: Vec<Vec<String>> = table
        .columns
        .iter()
        .map(|column| table.brief(column))
        .collect();
    html! {
        div.scroll { table {
            tr { @for (name, column) in &table.columns { th.text[is_text(column)] { (name) } } }
            @for row in 0..table.len() {
                tr { @for ((_, column), cells) in table.columns.iter().zip(&cells) { td.text[is_text(column)] { (cells[row]) } } }
            }
        } }
    }
}
