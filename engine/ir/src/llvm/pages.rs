//! The memory that LLVM emits code into. It is ours rather than the engine's, so the engine, its
//! module and its context can all be dropped as soon as a function is compiled.

use std::cell::RefCell;
use std::ffi::{c_uint, c_void};
use std::num::NonZeroUsize;
use std::ptr::NonNull;
use std::rc::Rc;

use inkwell::memory_manager::McjitMemoryManager;
use nix::sys::mman::{MapFlags, ProtFlags, mmap_anonymous, mprotect, munmap};

/// One mapping, for one section.
#[derive(Debug)]
pub(super) struct Pages {
    start: NonNull<c_void>,
    bytes: usize,
    /// What the section needs once it is written.
    protection: ProtFlags,
}

// SAFETY: the mapping belongs to this value alone, and is read-only once it is shared.
unsafe impl Send for Pages {}
// SAFETY: as above.
unsafe impl Sync for Pages {}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: we mapped exactly this range, and its owner no longer runs the code in it.
        let _ = unsafe { munmap(self.start, self.bytes) };
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct SectionAllocator(Rc<RefCell<Vec<Pages>>>);

impl SectionAllocator {
    /// Takes the finished sections away from LLVM. No page is ever writable and executable at once.
    pub fn into_executable(self) -> nix::Result<Vec<Pages>> {
        let sections = self.0.take();
        for pages in &sections {
            // SAFETY: the range is our own mapping, and LLVM has finished writing to it.
            unsafe { mprotect(pages.start, pages.bytes, pages.protection) }?;
        }
        Ok(sections)
    }

    /// A page boundary satisfies every alignment that LLVM asks for.
    fn allocate(&self, bytes: usize, protection: ProtFlags) -> *mut u8 {
        let length = NonZeroUsize::new(bytes).unwrap_or(NonZeroUsize::MIN);
        let writable = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: a new anonymous mapping aliases nothing.
        let mapped = unsafe { mmap_anonymous(None, length, writable, MapFlags::MAP_PRIVATE) };
        let Ok(start) = mapped else { return std::ptr::null_mut() };
        self.0.borrow_mut().push(Pages { start, bytes: length.get(), protection });
        start.as_ptr().cast()
    }
}

impl McjitMemoryManager for SectionAllocator {
    fn allocate_code_section(&mut self, bytes: usize, _: c_uint, _: c_uint, _: &str) -> *mut u8 {
        self.allocate(bytes, ProtFlags::PROT_READ | ProtFlags::PROT_EXEC)
    }

    /// Generated functions have no globals, so their data is all constants.
    fn allocate_data_section(
        &mut self,
        bytes: usize,
        _: c_uint,
        _: c_uint,
        _: &str,
        _: bool,
    ) -> *mut u8 {
        self.allocate(bytes, ProtFlags::PROT_READ)
    }

    fn finalize_memory(&mut self) -> Result<(), String> {
        Ok(())
    }

    fn destroy(&mut self) {}
}
