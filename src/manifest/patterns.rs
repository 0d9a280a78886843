//! Patterns that stand for an axis, such as all the files in a folder.

use super::key::{Key, Value};
use super::reader::{Common, Reader};
use super::settings::{Item, Settings};
use base::error::Result;

/// What the value of this key stands for in one configuration, if it is a pattern.
pub type Patterns = fn(&mut Reader, &str) -> Result<Option<Vec<String>>>;

/// Replaces each pattern by what it matches, where every other key has its first value.
pub(super) fn widen(
    case: &mut Settings,
    keys: &[Key],
    common: &Common,
    matches_of: Patterns,
) -> Result<()> {
    for key in keys.iter().filter(|key| key.is_many) {
        let Some(place) = case.0.iter().position(|setting| &*setting.name == key.name) else {
            continue;
        };
        let mut given: Vec<_> = case
            .0
            .iter()
            .map(|setting| (setting, &setting.items[0]))
            .collect();
        let mut widened = Vec::new();
        for item in case.0[place].items.iter() {
            given[place].1 = item;
            match matches_of(&mut Reader::new(common, &given), key.name)? {
                Some(matches) => widened.extend(matches.iter().map(|text| Item {
                    value: Value::Text(text.as_str().into()),
                    place: item.place.clone(),
                })),
                None => widened.push(item.clone()),
            }
        }
        case.0[place].items = widened.into();
    }
    Ok(())
}
