//! One item of a scenario's `networks`.

use std::time::Duration;

use serde::{Serialize, Serializer};

use super::units::{Delay, Loss, Rate};
use super::{Mistake, Node};

/// With more, a packet's delay would at times have to be negative.
const MOST_JITTER: f64 = 0.4;

const LAN: Shape = Shape {
    rate: Some(Rate { bits_per_second: 1_000_000_000 }),
    round_trip: Delay(Duration::from_micros(300)),
    ..Shape::NONE
};
const WAN: Shape = Shape {
    rate: Some(Rate { bits_per_second: 100_000_000 }),
    round_trip: Delay(Duration::from_millis(25)),
    loss: Loss { percent: 1.0 },
    ..Shape::NONE
};
const BUILT_IN: &[(&str, Shape)] = &[("local", Shape::NONE), ("lan", LAN), ("wan", WAN)];

#[derive(Clone)]
pub struct Network {
    pub name: String,
    pub shape: Shape,
}

/// What a link does to packets.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Shape {
    /// Of IP packets, in each direction.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<Rate>,
    pub round_trip: Delay,
    /// The standard deviation of the round trip.
    pub jitter: Delay,
    /// In each direction.
    pub loss: Loss,
}

impl Shape {
    pub const NONE: Self = Self {
        rate: None,
        round_trip: Delay(Duration::ZERO),
        jitter: Delay(Duration::ZERO),
        loss: Loss { percent: 0.0 },
    };
}

impl Network {
    pub fn local() -> Self {
        Self { name: "local".to_owned(), shape: Shape::NONE }
    }

    pub fn built_in(name: &str) -> Option<Self> {
        let (_, shape) = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
        Some(Self { name: name.to_lowercase(), shape: *shape })
    }

    pub fn is_shaped(&self) -> bool {
        self.shape != Shape::NONE
    }
}

impl Serialize for Network {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Custom<'a> {
            name: &'a str,
            #[serde(flatten)]
            shape: Shape,
        }
        match Self::built_in(&self.name) {
            Some(_) => serializer.serialize_str(&self.name),
            None => Custom { name: &self.name, shape: self.shape }.serialize(serializer),
        }
    }
}

pub(super) fn read_all(list: &Node) -> Result<Vec<Network>, Mistake> {
    let mut networks: Vec<Network> = Vec::new();
    for item in list.items()? {
        let network = if item.text().is_ok() { read_built_in(&item) } else { read_custom(&item) }?;
        if networks.iter().any(|earlier| earlier.name == network.name) {
            return Err(item.mistake(format_args!("`{}` is listed twice", network.name)));
        }
        networks.push(network);
    }
    Ok(networks)
}

fn read_built_in(item: &Node) -> Result<Network, Mistake> {
    let &(name, shape) = item.choice("network", BUILT_IN, |(name, _)| name)?;
    Ok(Network { name: name.to_owned(), shape })
}

fn read_custom(item: &Node) -> Result<Network, Mistake> {
    let fields = item.fields(&["name", "rate", "round_trip", "jitter", "loss"])?;
    let name = fields.required("name", |node| {
        let name = node.name()?;
        match Network::built_in(&name) {
            None => Ok(name),
            Some(_) => Err(node.mistake(format_args!(
                "`{name}` is a built-in network: list it as a bare word, or choose another name"
            ))),
        }
    })?;
    let round_trip: Delay = fields.optional("round_trip", Node::parsed)?.unwrap_or_default();
    let jitter = fields.optional("jitter", |node| match node.parsed::<Delay>()? {
        jitter if jitter.0 <= round_trip.0.mul_f64(MOST_JITTER) => Ok(jitter),
        _ => Err(node.expected(format_args!(
            "at most {}% of `round_trip`, which is {round_trip}",
            MOST_JITTER * 100.0
        ))),
    })?;
    let shape = Shape {
        rate: fields.optional("rate", Node::parsed)?,
        round_trip,
        jitter: jitter.unwrap_or_default(),
        loss: fields.optional("loss", Node::parsed)?.unwrap_or_default(),
    };
    if shape == Shape::NONE {
        return Err(item.mistake(format_args!(
            "`{name}` needs a `rate`, a `round_trip` or a `loss`; without any it is `local`"
        )));
    }
    Ok(Network { name, shape })
}
