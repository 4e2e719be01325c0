//! The radix tree's nodes.
//!
//! One writer changes a node while any number of readers pass through it, so what changes is atomic
//! and changes in one direction: a node gains branches and never moves them. Removing a child only
//! empties its slot. A node that runs out of room is replaced by a copy.

use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use crate::RowId;

/// How many key bytes before its own a node remembers.
const PREFIX_BYTES: usize = 7;

const TAG_BITS: u32 = 3;
const TAG_MASK: u64 = (1 << TAG_BITS) - 1;
const LEAF_TAG: u64 = TAG_MASK;

/// Node8 is not in the paper. It saves much of the memory of composite keys whose last part has a
/// handful of values, as the lines of a document do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Node4,
    Node8,
    Node16,
    Node48,
    Node256,
}

impl Kind {
    pub const COUNT: usize = 5;

    pub fn fitting(children: usize) -> Self {
        match children {
            ..=4 => Self::Node4,
            5..=8 => Self::Node8,
            9..=16 => Self::Node16,
            17..=48 => Self::Node48,
            _ => Self::Node256,
        }
    }

    #[inline]
    pub fn size_bytes(self) -> usize {
        match self {
            Self::Node4 => size_of::<Node4>(),
            Self::Node8 => size_of::<Node8>(),
            Self::Node16 => size_of::<Node16>(),
            Self::Node48 => size_of::<Node48>(),
            Self::Node256 => size_of::<Node256>(),
        }
    }
}

/// What a slot holds.
#[derive(Clone, Copy)]
pub(super) enum Child<'a> {
    Empty,
    Leaf(RowId),
    Node(Node<'a>),
}

/// Zero, a row id or the address of a node, with a tag in the low bits that says which.
#[derive(Default)]
#[repr(transparent)]
pub(super) struct Slot(AtomicU64);

impl Slot {
    #[inline]
    pub fn get(&self) -> Child<'_> {
        let bits = self.0.load(Acquire);
        let kind = match bits & TAG_MASK {
            _ if bits == 0 => return Child::Empty,
            0 => Kind::Node4,
            1 => Kind::Node8,
            2 => Kind::Node16,
            3 => Kind::Node48,
            4 => Kind::Node256,
            _ => return Child::Leaf(RowId::from_bits(bits >> TAG_BITS)),
        };
        Child::Node(Node { address: (bits & !TAG_MASK) as usize, kind, tree: PhantomData })
    }

    #[inline]
    pub fn set(&self, child: Child) {
        let bits = match child {
            Child::Empty => 0,
            Child::Leaf(row) => row.to_bits() << TAG_BITS | LEAF_TAG,
            Child::Node(node) => node.address as u64 | node.kind as u64,
        };
        self.0.store(bits, Release);
    }
}

#[repr(C)]
struct Header {
    /// The position of the key byte that picks the child.
    depth: u32,
    /// The key bytes just before that one. Like `depth` they do not depend on where the parent is, so
    /// they never change.
    prefix: [u8; PREFIX_BYTES],
    /// The slots given to a key byte so far. Node256 does not count.
    used: AtomicU8,
}

/// Key bytes in the order of their arrival, four to a word, each with the slot at its position.
#[repr(C)]
struct ListNode<const WORDS: usize, const SLOTS: usize> {
    header: Header,
    bytes: [AtomicU32; WORDS],
    slots: [Slot; SLOTS],
}

type Node4 = ListNode<1, 4>;
type Node8 = ListNode<2, 8>;
type Node16 = ListNode<4, 16>;

#[repr(C)]
struct Node48 {
    header: Header,
    /// For each key byte, one more than the position of its slot, or zero.
    positions: [AtomicU8; 256],
    slots: [Slot; 48],
}

#[repr(C)]
struct Node256 {
    header: Header,
    slots: [Slot; 256],
}

enum Body<'a> {
    List { bytes: &'a [AtomicU32], slots: &'a [Slot] },
    Indexed(&'a Node48),
    Direct(&'a Node256),
}

/// A reference to a node of any kind. The tree reuses a node only when nobody can still hold one.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    address: usize,
    kind: Kind,
    tree: PhantomData<&'a Slot>,
}

impl<'a> Node<'a> {
    /// A node without children, for keys that start with `prefix`.
    ///
    /// # Safety
    /// `memory` is aligned to 8, has room for the kind, and is used for nothing else during `'a`.
    #[inline]
    pub unsafe fn new(memory: NonNull<u8>, kind: Kind, prefix: &[u8]) -> Self {
        let mut header =
            Header { depth: prefix.len() as u32, prefix: [0; PREFIX_BYTES], used: 0.into() };
        for (kept, &byte) in header.prefix.iter_mut().rev().zip(prefix.iter().rev()) {
            *kept = byte;
        }
        // SAFETY: the caller's promise. Every kind starts with a header and is empty when all zero.
        unsafe {
            memory.write_bytes(0, kind.size_bytes());
            memory.cast().write(header);
        }
        Self { address: memory.as_ptr().expose_provenance(), kind, tree: PhantomData }
    }

    pub fn kind(self) -> Kind {
        self.kind
    }

    pub fn address(self) -> usize {
        self.address
    }

    #[inline]
    pub fn depth(self) -> usize {
        self.header().depth as usize
    }

    /// The key bytes from `start` up to the node's depth, if it remembers that many.
    #[inline]
    pub fn prefix_from(self, start: usize) -> Option<&'a [u8]> {
        let unneeded = PREFIX_BYTES.checked_sub(self.depth() - start)?;
        Some(&self.header().prefix[unneeded..])
    }

    /// The slot given to a key byte. It may be empty.
    #[inline]
    pub fn slot(self, byte: u8) -> Option<&'a Slot> {
        match self.body() {
            Body::List { bytes, slots } => {
                let used = usize::from(self.header().used.load(Acquire));
                find_byte(bytes, byte)
                    .filter(|&position| position < used)
                    .map(|position| &slots[position])
            }
            Body::Indexed(node) => {
                let position = node.positions[usize::from(byte)].load(Acquire).checked_sub(1)?;
                Some(&node.slots[usize::from(position)])
            }
            Body::Direct(node) => Some(&node.slots[usize::from(byte)]),
        }
    }

    /// Adds a child under a byte that has none, unless the node is full.
    #[inline]
    pub fn add(self, byte: u8, child: Child) -> bool {
        let used = self.header().used.load(Relaxed);
        let position = usize::from(used);
        match self.body() {
            Body::List { bytes, slots } => {
                let Some(slot) = slots.get(position) else { return false };
                slot.set(child);
                let word = &bytes[position / 4];
                word.store(word.load(Relaxed) | u32::from(byte) << (position % 4 * 8), Relaxed);
            }
            Body::Indexed(node) => {
                let Some(slot) = node.slots.get(position) else { return false };
                slot.set(child);
                node.positions[usize::from(byte)].store(used + 1, Release);
            }
            Body::Direct(node) => {
                node.slots[usize::from(byte)].set(child);
                return true;
            }
        }
        self.header().used.store(used + 1, Release);
        true
    }

    /// The children with their key bytes, in no particular order.
    #[inline]
    pub fn children(self) -> impl Iterator<Item = (u8, Child<'a>)> {
        let body = self.body();
        let candidates = match body {
            Body::List { .. } => usize::from(self.header().used.load(Acquire)),
            Body::Indexed(_) | Body::Direct(_) => 256,
        };
        (0..candidates).filter_map(move |index| {
            let (byte, slot) = match body {
                Body::List { bytes, slots } => {
                    (bytes[index / 4].load(Relaxed).to_le_bytes()[index % 4], &slots[index])
                }
                Body::Indexed(_) | Body::Direct(_) => (index as u8, self.slot(index as u8)?),
            };
            let child = slot.get();
            (!matches!(child, Child::Empty)).then_some((byte, child))
        })
    }

    /// Some row below the node.
    pub fn any_row(mut self) -> RowId {
        loop {
            match self.children().next() {
                Some((_, Child::Leaf(row))) => return row,
                Some((_, Child::Node(below))) => self = below,
                _ => unreachable!("a node in a tree has children"),
            }
        }
    }

    #[inline]
    fn header(self) -> &'a Header {
        // SAFETY: the address is that of a node that lives for `'a`, and each kind starts with a header.
        unsafe { &*ptr::with_exposed_provenance(self.address) }
    }

    #[inline]
    fn body(self) -> Body<'a> {
        fn list<const WORDS: usize, const SLOTS: usize>(node: &ListNode<WORDS, SLOTS>) -> Body<'_> {
            Body::List { bytes: &node.bytes, slots: &node.slots }
        }
        let node = ptr::with_exposed_provenance::<u8>(self.address);
        // SAFETY: the address is that of a node of this kind, which lives for `'a`.
        unsafe {
            match self.kind {
                Kind::Node4 => list(&*node.cast::<Node4>()),
                Kind::Node8 => list(&*node.cast::<Node8>()),
                Kind::Node16 => list(&*node.cast::<Node16>()),
                Kind::Node48 => Body::Indexed(&*node.cast()),
                Kind::Node256 => Body::Direct(&*node.cast()),
            }
        }
    }
}

/// The first position of `byte`, comparing four at a time.
#[inline]
fn find_byte(words: &[AtomicU32], byte: u8) -> Option<usize> {
    const ONES: u32 = 0x0101_0101;
    words.iter().enumerate().find_map(|(index, word)| {
        let difference = word.load(Relaxed) ^ (ONES * u32::from(byte));
        // The lowest bit left marks the first byte that is zero.
        let zeros = difference.wrapping_sub(ONES) & !difference & ONES << 7;
        (zeros != 0).then(|| 4 * index + zeros.trailing_zeros() as usize / 8)
    })
}
