//! What went on beside a sample.

use serde::{Deserialize, Serialize};

/// Each figure is about the time in which the sample was taken, and is absent where the layer or
/// the machine does not tell it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Telemetry {
    /// The server's processor time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpu_ms: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak_memory_bytes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub minor_faults: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub major_faults: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub voluntary_switches: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub involuntary_switches: Option<u64>,
    /// How long a CPU quota held the server back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub throttled_ms: Option<f64>,
    /// How long the server's threads were ready and had no processor, added up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run_queue_ms: Option<f64>,
    /// The processor time of all on the server's machine but the server and `firn`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_cpu_ms: Option<f64>,
    /// What the hypervisor beneath that machine took from all its processors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steal_ms: Option<f64>,
    /// From the client to the server.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes_sent: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes_received: Option<u64>,
    /// Of all the processor packages of the server's machine.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy_joules: Option<f64>,
    /// Why the sample may not be the server's own doing. Empty if nothing disturbed it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub disturbed: Vec<String>,
}
