//! The LLVM back end.

mod effort;
mod lower;
mod pages;

use std::fmt::{self, Display};
use std::sync::LazyLock;
use std::time::Instant;

use inkwell::OptimizationLevel;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, InitializationConfig, RelocMode, Target, TargetMachine};
use parking_lot::Mutex;

use crate::{Function, Parameters};
pub use effort::Effort;
use pages::{Pages, SectionAllocator};

/// Generated code is simple and already specialized, so these few passes get nearly all that `O2`
/// would, in a fraction of its time.
const FULL_PASSES: &str = "mem2reg,early-cse,instsimplify,simplifycfg";
const QUICK_PASSES: &str = "mem2reg,simplifycfg";

const FUNCTION_NAME: &str = "pipeline";

#[derive(Clone, Debug)]
pub struct CompileError(String);

impl CompileError {
    fn new(cause: impl Display) -> Self {
        Self(cause.to_string())
    }
}

impl Display for CompileError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "LLVM could not compile a function: {}", self.0)
    }
}

impl std::error::Error for CompileError {}

struct HostCpu {
    name: String,
    features: String,
}

static HOST_CPU: LazyLock<Result<HostCpu, CompileError>> = LazyLock::new(|| {
    Target::initialize_native(&InitializationConfig::default()).map_err(CompileError::new)?;
    // LLVM parses this list for every function, so the features that the CPU lacks are left out.
    let all = TargetMachine::get_host_cpu_features().to_string();
    let features =
        all.split(',').filter(|feature| feature.starts_with('+')).collect::<Vec<_>>().join(",");
    Ok(HostCpu { name: TargetMachine::get_host_cpu_name().to_string(), features })
});

type Entry = unsafe extern "C" fn(parameters: *const i128, first: u64, second: u64) -> u32;

/// A compiled function. It owns its pages and nothing of LLVM's, so it is small, can move between
/// threads, and frees the code when dropped.
pub struct MachineCode {
    entry: Entry,
    _pages: Vec<Pages>,
}

impl MachineCode {
    pub fn compile(function: &Function, effort: Effort) -> Result<Self, CompileError> {
        let started = Instant::now();
        let cpu = HOST_CPU.as_ref().map_err(Clone::clone)?;
        let quick = effort == Effort::Quick;
        let level = if quick { OptimizationLevel::None } else { OptimizationLevel::Less };

        let context = Context::create();
        let module = context.create_module(FUNCTION_NAME);
        let lowered =
            lower::lower(&context, &module, FUNCTION_NAME, function).map_err(CompileError::new)?;
        for attribute in [
            context.create_string_attribute("tune-cpu", &cpu.name),
            context.create_string_attribute("target-features", &cpu.features),
            context.create_enum_attribute(Attribute::get_named_enum_kind_id("nounwind"), 0),
        ] {
            lowered.add_attribute(AttributeLoc::Function, attribute);
        }
        if cfg!(debug_assertions) {
            module.verify().map_err(CompileError::new)?;
        }
        let spare = PASS_TARGETS.lock().pop();
        let target =
            spare.map_or_else(|| target_machine(OptimizationLevel::Less).map(PassTarget), Ok)?;
        let passes = if quick { QUICK_PASSES } else { FULL_PASSES };
        let outcome = module.run_passes(passes, &target.0, PassBuilderOptions::create());
        PASS_TARGETS.lock().push(target);
        outcome.map_err(CompileError::new)?;

        let allocator = SectionAllocator::default();
        let engine = module
            .create_mcjit_execution_engine_with_memory_manager(
                allocator.clone(),
                level,
                CodeModel::JITDefault,
                false,
                quick,
            )
            .map_err(CompileError::new)?;
        let address = engine.get_function_address(FUNCTION_NAME).map_err(CompileError::new)?;
        let pages = allocator.into_executable().map_err(CompileError::new)?;
        // SAFETY: `lower` gave the function this signature, and `pages` now holds its code.
        let entry = unsafe { std::mem::transmute::<usize, Entry>(address) };
        effort.record(function, started.elapsed());
        Ok(Self { entry, _pages: pages })
    }

    /// Runs the function and gives its status.
    ///
    /// # Safety
    /// `parameters` were built with a function equal to the compiled one. With them and these
    /// arguments, every memory access and call of the function is valid.
    pub unsafe fn run(&self, parameters: &Parameters, first: u64, second: u64) -> u32 {
        // SAFETY: the caller's promise.
        unsafe { (self.entry)(parameters.0.as_ptr(), first, second) }
    }
}

/// What the passes ask about the CPU. It takes longer to set up than they take to run.
struct PassTarget(TargetMachine);

// SAFETY: a target machine belongs to no thread or context, and one thread at a time has this one.
unsafe impl Send for PassTarget {}

/// Those that are not in use. At a megabyte each, every session cannot keep its own.
static PASS_TARGETS: Mutex<Vec<PassTarget>> = Mutex::new(Vec::new());

fn target_machine(level: OptimizationLevel) -> Result<TargetMachine, CompileError> {
    let triple = TargetMachine::get_default_triple();
    Target::from_triple(&triple)
        .map_err(CompileError::new)?
        .create_target_machine(&triple, "", "", level, RelocMode::Default, CodeModel::JITDefault)
        .ok_or_else(|| CompileError::new("no code generator for this machine"))
}
