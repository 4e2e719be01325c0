//! Byte strings that sort as their values do.

use crate::Value;

impl Value<'_> {
    /// Appends this value's key. Among non-null values of one type, keys compare bytewise as
    /// [`Value::compare`] does and none is a prefix of another. NULL has no key.
    pub fn write_sort_key(&self, key: &mut Vec<u8>) {
        match self {
            Self::Null => {}
            Self::Boolean(value) => key.push(u8::from(*value)),
            Self::Integer(value)
            | Self::Time(value)
            | Self::Timestamp(value)
            | Self::TimestampTz(value) => {
                key.extend((value ^ i64::MIN).to_be_bytes());
            }
            Self::Date(days) => key.extend((days ^ i32::MIN).to_be_bytes()),
            Self::Real(value) => key.extend(float_key(f64::from(*value))),
            Self::Double(value) => key.extend(float_key(*value)),
            Self::Numeric(value) => value.write_sort_key(key),
            Self::Text(text) => {
                // No string contains NUL.
                key.extend_from_slice(text.as_bytes());
                key.push(0);
            }
            Self::Bytes(bytes) => crate::bytes::write_sort_key(bytes, key),
            Self::Uuid(value) => key.extend(value.to_be_bytes()),
            Self::Array(array) => array.write_sort_key(key),
            Self::Interval(value) => key.extend((value.span() ^ i128::MIN).to_be_bytes()),
        }
    }
}

fn float_key(value: f64) -> [u8; 8] {
    if value.is_nan() {
        return [u8::MAX; 8];
    }
    let bits = value.to_bits();
    if value < 0.0 { !bits } else { bits | 1 << 63 }.to_be_bytes()
}
