//! One item of a scenario's `networks`.

use serde::Serialize;

use super::{Mistake, Node};

#[derive(Clone, Serialize)]
#[serde(transparent)]
pub struct Network {
    pub name: String,
}

impl Network {
    pub fn local() -> Self {
        Self { name: "local".to_owned() }
    }

    pub fn is_shaped(&self) -> bool {
        self.name != "local"
    }
}

pub(super) fn read_all(list: &Node) -> Result<Vec<Network>, Mistake> {
    let names = list.distinct_items(|item| item.choice("network", &["local"], |it| it).copied())?;
    Ok(names.into_iter().map(|name| Network { name: name.to_owned() }).collect())
}
