//! The list of scalar functions. Each is defined in its family's file under `library/`.

use firn_types::{Result, Type, Value};
use serde::{Deserialize, Serialize};

use crate::call::Call;
use crate::definition::{Definition, Volatility};
use crate::library::{
    arrays, bits, bytes, comparison, encodings, extract, host, math, quoting, rounding, strings,
    system, time, time_format, time_reading, zones,
};
use crate::{DateField, Environment, Signature};

macro_rules! functions {
    ($($(#[$doc:meta])* $variant:ident [$name:literal $(, $alias:literal)*] $definition:path,)*) => {
        /// An operator other than `+ - * / %` is a function too, named by its symbol.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub enum Function {
            /// Takes a date, a time, a timestamp or an interval.
            Extract(DateField),
            $($(#[$doc])* $variant,)*
        }

        impl Function {
            pub fn name(self) -> &'static str {
                match self {
                    Self::Extract(_) => "extract",
                    $(Self::$variant => $name,)*
                }
            }

            fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name $(| $alias)* => Some(Self::$variant),)*
                    _ => None,
                }
            }

            /// `Extract` has none, since its signature and its body depend on the field.
            fn definition(self) -> Result<&'static Definition, DateField> {
                match self {
                    Self::Extract(field) => Err(field),
                    $(Self::$variant => Ok(&$definition),)*
                }
            }
        }
    };
}

functions! {
    Negate ["-"] math::NEGATE,
    Abs ["abs", "@"] math::ABS,
    Sign ["sign"] math::SIGN,
    Mod ["mod"] math::MOD,
    Div ["div"] math::DIV,
    Gcd ["gcd"] math::GCD,
    Lcm ["lcm"] math::LCM,
    Sqrt ["sqrt", "|/"] math::SQRT,
    Cbrt ["cbrt", "||/"] math::CBRT,
    Power ["power", "pow", "^"] math::POWER,
    Exp ["exp"] math::EXP,
    Ln ["ln"] math::LN,
    Log ["log"] math::LOG,
    Log10 ["log10"] math::LOG10,
    Pi ["pi"] math::PI,
    Degrees ["degrees"] math::DEGREES,
    Radians ["radians"] math::RADIANS,
    Sin ["sin"] math::SIN,
    Cos ["cos"] math::COS,
    Tan ["tan"] math::TAN,
    Cot ["cot"] math::COT,
    Asin ["asin"] math::ASIN,
    Acos ["acos"] math::ACOS,
    Atan ["atan"] math::ATAN,
    Atan2 ["atan2"] math::ATAN2,
    Sinh ["sinh"] math::SINH,
    Cosh ["cosh"] math::COSH,
    Tanh ["tanh"] math::TANH,
    Random ["random"] math::RANDOM,

    Ceil ["ceil", "ceiling"] rounding::CEIL,
    Floor ["floor"] rounding::FLOOR,
    Round ["round"] rounding::ROUND,
    Trunc ["trunc"] rounding::TRUNC,
    Scale ["scale"] rounding::SCALE,
    TrimScale ["trim_scale"] rounding::TRIM_SCALE,
    WidthBucket ["width_bucket"] rounding::WIDTH_BUCKET,

    BitAnd ["&"] bits::AND,
    BitOr ["|"] bits::OR,
    BitXor ["#"] bits::XOR,
    BitNot ["~"] bits::NOT,
    ShiftLeft ["<<"] bits::SHIFT_LEFT,
    ShiftRight [">>"] bits::SHIFT_RIGHT,
    ToHex ["to_hex"] bits::TO_HEX,

    Greatest ["greatest"] comparison::GREATEST,
    Least ["least"] comparison::LEAST,
    /// `(text, pattern[, escape])`
    Like ["like", "~~"] comparison::LIKE,
    ILike ["ilike", "~~*"] comparison::ILIKE,
    StartsWith ["starts_with", "^@"] comparison::STARTS_WITH,

    Length ["length", "char_length", "character_length"] strings::LENGTH,
    OctetLength ["octet_length"] strings::OCTET_LENGTH,
    Lower ["lower"] strings::LOWER,
    Upper ["upper"] strings::UPPER,
    Initcap ["initcap"] strings::INITCAP,
    /// `(text, from[, count])`
    Substring ["substring", "substr"] strings::SUBSTRING,
    Left ["left"] strings::LEFT,
    Right ["right"] strings::RIGHT,
    SplitPart ["split_part"] strings::SPLIT_PART,
    /// `(text, sought)`, under either name.
    Position ["strpos", "position"] strings::POSITION,
    Btrim ["btrim"] strings::BTRIM,
    Ltrim ["ltrim"] strings::LTRIM,
    Rtrim ["rtrim"] strings::RTRIM,
    Lpad ["lpad"] strings::LPAD,
    Rpad ["rpad"] strings::RPAD,
    Replace ["replace"] strings::REPLACE,
    Translate ["translate"] strings::TRANSLATE,
    Overlay ["overlay"] strings::OVERLAY,
    Repeat ["repeat"] strings::REPEAT,
    Reverse ["reverse"] strings::REVERSE,
    Concatenate ["||"] strings::CONCATENATE,
    Concat ["concat"] strings::CONCAT,
    ConcatWs ["concat_ws"] strings::CONCAT_WS,
    Ascii ["ascii"] strings::ASCII,
    Chr ["chr"] strings::CHR,
    Md5 ["md5"] strings::MD5,

    GetByte ["get_byte"] bytes::GET_BYTE,
    SetByte ["set_byte"] bytes::SET_BYTE,
    GetBit ["get_bit"] bytes::GET_BIT,
    SetBit ["set_bit"] bytes::SET_BIT,
    Sha224 ["sha224"] bytes::SHA224,
    Sha256 ["sha256"] bytes::SHA256,
    Sha384 ["sha384"] bytes::SHA384,
    Sha512 ["sha512"] bytes::SHA512,
    RandomUuid ["gen_random_uuid"] bytes::RANDOM_UUID,
    Encode ["encode"] encodings::ENCODE,
    Decode ["decode"] encodings::DECODE,
    ConvertTo ["convert_to"] encodings::CONVERT_TO,
    ConvertFrom ["convert_from"] encodings::CONVERT_FROM,

    Format ["format"] quoting::FORMAT,
    QuoteIdent ["quote_ident"] quoting::QUOTE_IDENT,
    QuoteLiteral ["quote_literal"] quoting::QUOTE_LITERAL,
    QuoteNullable ["quote_nullable"] quoting::QUOTE_NULLABLE,

    DatePart ["date_part"] extract::DATE_PART,
    DateTrunc ["date_trunc"] extract::DATE_TRUNC,
    Now ["now", "current_timestamp", "transaction_timestamp"] time::NOW,
    LocalTimestamp ["localtimestamp"] time::LOCAL_TIMESTAMP,
    LocalTime ["localtime"] time::LOCAL_TIME,
    StatementTimestamp ["statement_timestamp"] time::STATEMENT_TIMESTAMP,
    ClockTimestamp ["clock_timestamp"] time::CLOCK_TIMESTAMP,
    CurrentDate ["current_date"] time::CURRENT_DATE,
    Age ["age"] time::AGE,
    DateBin ["date_bin"] time::DATE_BIN,
    MakeDate ["make_date"] time::MAKE_DATE,
    MakeTimestamp ["make_timestamp"] time::MAKE_TIMESTAMP,
    MakeTimestampTz ["make_timestamptz"] time::MAKE_TIMESTAMP_TZ,
    MakeTime ["make_time"] time::MAKE_TIME,
    MakeInterval ["make_interval"] time::MAKE_INTERVAL,
    ToChar ["to_char"] time_format::TO_CHAR,
    ToDate ["to_date"] time_reading::TO_DATE,
    ToTimestamp ["to_timestamp"] time_reading::TO_TIMESTAMP,
    AtTimeZone ["timezone"] zones::AT_TIME_ZONE,
    /// No `timestamp` before this one converts to the instant or a later one.
    EarliestLocal ["earliest local"] zones::EARLIEST_LOCAL,
    /// No `timestamp` after this one converts to the instant or an earlier one.
    LatestLocal ["latest local"] zones::LATEST_LOCAL,

    /// `ARRAY[...]`
    ArrayOf ["ARRAY"] arrays::ARRAY_OF,
    /// `(array, position)`
    Subscript ["[]"] arrays::SUBSCRIPT,
    /// `(array, position, value)`: the array after `array[position] := value`.
    ArraySet ["[]="] arrays::SET,
    Cardinality ["cardinality"] arrays::CARDINALITY,
    ArrayLength ["array_length", "array_upper"] arrays::LENGTH,
    ArrayLower ["array_lower"] arrays::LOWER,
    ArrayAppend ["array_append"] arrays::APPEND,
    ArrayPrepend ["array_prepend"] arrays::PREPEND,
    ArrayCat ["array_cat"] arrays::CAT,
    ArrayFill ["array_fill"] arrays::FILL,
    ArrayPosition ["array_position"] arrays::POSITION,
    ArrayToString ["array_to_string"] arrays::TO_STRING,
    /// `(value, array)`, as are the five that follow.
    EqualsAny ["= ANY"] arrays::EQUALS_ANY,
    DiffersFromAny ["<> ANY"] arrays::DIFFERS_FROM_ANY,
    BelowAny ["< ANY"] arrays::BELOW_ANY,
    AtMostAny ["<= ANY"] arrays::AT_MOST_ANY,
    AboveAny ["> ANY"] arrays::ABOVE_ANY,
    AtLeastAny [">= ANY"] arrays::AT_LEAST_ANY,

    Version ["version"] system::VERSION,
    CurrentDatabase ["current_database", "current_catalog"] system::CURRENT_DATABASE,
    CurrentUser ["current_user", "current_role", "session_user", "user"] system::CURRENT_USER,
    CurrentSchema ["current_schema"] system::CURRENT_SCHEMA,
    CurrentSetting ["current_setting"] system::CURRENT_SETTING,
    BackendPid ["pg_backend_pid"] system::BACKEND_PID,
    TypeOf ["pg_typeof"] system::TYPE_OF,
    FormatType ["format_type"] system::FORMAT_TYPE,

    HostReport ["firn_host"] host::REPORT,
    HostCost ["firn_host_cost"] host::COST,
}

/// Finds the function for a call by its lower-case name, or for an operator by its symbol.
pub fn resolve_function(name: &str, arguments: &[Type]) -> Result<(Function, Signature)> {
    Function::from_name(name)
        .and_then(|function| Some((function, function.definition().ok()?.signature(arguments)?)))
        .ok_or_else(|| crate::missing::error(name, arguments))
}

impl Function {
    pub fn signature(self, arguments: &[Type]) -> Result<Signature> {
        let signature = match self.definition() {
            Ok(definition) => definition.signature(arguments),
            Err(field) => extract::signature(field, arguments),
        };
        signature.ok_or_else(|| crate::missing::error(self.name(), arguments))
    }

    /// Whether a NULL argument always gives NULL.
    pub fn is_strict(self) -> bool {
        self.definition().map_or(true, |definition| definition.is_strict)
    }

    /// Apart from the time zone, on which a call with a `timestamptz` in or out may depend.
    pub fn volatility(self) -> Volatility {
        self.definition().map_or(Volatility::Immutable, |definition| definition.volatility)
    }

    /// `types` and `result` are those of the function's [`Signature`].
    pub fn evaluate<'a>(
        self,
        arguments: &[Value<'a>],
        types: &[Type],
        result: Type,
        environment: &Environment,
    ) -> Result<Value<'a>> {
        if self.is_strict() && arguments.iter().any(Value::is_null) {
            return Ok(Value::Null);
        }
        let call = Call { arguments, types, result, environment, reserved: Default::default() };
        match self.definition() {
            Ok(definition) => (definition.for_arguments(types).body)(&call),
            Err(field) => {
                extract::extract(field, call.argument(0)?, &environment.zone).map(Value::Numeric)
            }
        }
    }
}
