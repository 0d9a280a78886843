//! DuckDB's types, as far as they change an answer.

use arrow_schema::DataType;

use base::error::{Result, bail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Null,
    Flag,
    Int,
    /// An exact number with so many decimals, such as 0.25. Polars holds it, and a single, as a double that is rounded after each step.
    Decimal(u32),
    Single,
    Real,
    Text,
    List(&'static Kind),
}

impl Kind {
    /// Of a column as it is loaded.
    pub fn of(loaded: &DataType) -> Self {
        match loaded {
            DataType::Int64 => Self::Int,
            DataType::Float64 => Self::Real,
            DataType::Boolean => Self::Flag,
            _ => Self::Text,
        }
    }

    pub fn in_a_list(self) -> Result<Self> {
        Ok(Self::List(match self {
            Self::Flag => &Self::Flag,
            Self::Null | Self::Int => &Self::Int,
            Self::Text => &Self::Text,
            Self::List(_) => bail!("a list of lists is not supported"),
            _ => &Self::Real,
        }))
    }

    /// Its place among the numbers, each of which can stand for those before it.
    fn rank(self) -> Option<(u8, u32)> {
        match self {
            Self::Flag => Some((0, 0)),
            Self::Int => Some((1, 0)),
            Self::Decimal(decimals) => Some((2, decimals)),
            Self::Single => Some((3, 0)),
            Self::Real => Some((4, 0)),
            Self::Null | Self::Text | Self::List(_) => None,
        }
    }

    pub fn is_number(self) -> bool {
        self.rank().is_some()
    }

    pub fn is_whole(self) -> bool {
        matches!(self, Self::Flag | Self::Int)
    }

    /// Whether it can be NaN.
    pub fn is_float(self) -> bool {
        matches!(self, Self::Single | Self::Real)
    }

    /// The kind in which values of both can be compared or mixed.
    pub fn join(self, other: Self) -> Result<Self> {
        Ok(match (self.rank(), other.rank()) {
            _ if self == other || other == Self::Null => self,
            _ if self == Self::Null => other,
            (Some(ours), Some(theirs)) => {
                if ours < theirs {
                    other
                } else {
                    self
                }
            }
            _ => bail!(
                "{} and {} are not mixed or compared; cast one of them",
                self.in_words(),
                other.in_words()
            ),
        })
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Null => "NULL",
            Self::Flag => "a truth value",
            Self::Int => "a whole number",
            Self::Decimal(_) | Self::Single | Self::Real => "a real number",
            Self::Text => "text",
            Self::List(_) => "a list",
        }
    }

    /// The type that Polars holds it in.
    pub fn of_polars(self) -> String {
        match self {
            Self::Flag => "BOOLEAN".into(),
            Self::Null | Self::Int => "BIGINT".into(),
            Self::Decimal(_) | Self::Single | Self::Real => "DOUBLE".into(),
            Self::Text => "VARCHAR".into(),
            Self::List(item) => format!("{}[]", item.of_polars()),
        }
    }
}
