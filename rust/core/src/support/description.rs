//! Parts from their description in JSON: the one that a result stores.

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{Error, Result};

/// Builds a part. `role` names it in errors of form; the parts word their own errors of value.
///
/// # Errors
/// If the text is not JSON, or does not describe such a part.
pub fn read<T: DeserializeOwned>(role: &str, text: &str) -> Result<T> {
    let value = serde_json::from_str(text).map_err(|error| {
        Error::Invalid(format!("the description of the {role} is not JSON: {error}"))
    })?;
    convert(value)
}

/// Going through a value keeps lines and columns out of the messages.
pub(crate) fn convert<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_json::from_value(value).map_err(|error| Error::Invalid(error.to_string()))
}

/// Lets `"awgn"` stand for `{"name": "awgn"}`.
pub(crate) fn named(value: Value) -> Value {
    if value.is_string() { serde_json::json!({ "name": value }) } else { value }
}

/// A description of plain data, as [`read`] takes it.
pub fn write(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
