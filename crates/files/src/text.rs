//! Decodes text files, whatever saved them.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::unpack::require_room;
use base::error::{Error, FileContext, Result, bail};

/// The file's text, with `\n` between lines.
pub fn read(path: &Path, max_bytes: u64) -> Result<String> {
    let file = std::fs::File::open(path).cannot("read", path)?;
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    let mut bytes = Vec::new();
    if size > max_bytes
        || file
            .take(max_bytes + 1)
            .read_to_end(&mut bytes)
            .cannot("read", path)? as u64
            > max_bytes
    {
        bail!(
            "{} is over the limit of {} MB for a manifest; keep large arrays in files of their own",
            path.display(),
            max_bytes >> 20
        );
    }
    decode(&bytes).map_err(|error| Error::new(format!("{}: {error}", path.display())))
}

pub fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.starts_with(&[0xff, 0xfe, 0, 0]) || bytes.starts_with(&[0, 0, 0xfe, 0xff]) {
        bail!("the file is in UTF-32; save it as UTF-8");
    }
    let start = &bytes[..bytes.len().min(400)];
    let zeros_at = |offset: usize| {
        let alternate = start.iter().skip(offset).step_by(2);
        alternate.filter(|&&byte| byte == 0).count()
    };
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| match (zeros_at(0), zeros_at(1)) {
            (_, odd) if 4 * odd > start.len() => (UTF_16LE, 0),
            (even, _) if 4 * even > start.len() => (UTF_16BE, 0),
            _ if std::str::from_utf8(bytes).is_ok() => (UTF_8, 0),
            _ => (WINDOWS_1252, 0),
        });
    require_room(bytes.len() as f64 * if encoding == UTF_8 { 2.0 } else { 4.0 })?;
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    if is_binary(text) {
        bail!(
            "this is a binary file, in a format that is not read; export its numbers as CSV or .npy from the program that wrote it"
        );
    } else if malformed || text.contains('\0') {
        bail!(
            "the file is not valid {} text: it is truncated or damaged; save it again as \
             UTF-8",
            encoding.name()
        );
    }
    Ok(if text.contains('\r') {
        text.replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
    } else {
        text.to_owned()
    })
}

/// Text has hardly any control characters at its start.
fn is_binary(text: &str) -> bool {
    const LOOKED_AT: usize = 4096;
    let start = || text.chars().take(LOOKED_AT);
    let is_stray = |c: &char| matches!(c, '\0'..='\x08' | '\x0e'..='\x1f' | '\u{fffd}');
    let strays = start().filter(is_stray).count();
    strays > 2 && 50 * strays > start().count()
}
