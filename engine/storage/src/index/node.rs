//! The radix tree's nodes.
//!
//! Readers pass through a node while it is changed, freed or even reused, and find out afterwards from
//! its latch. So every field is atomic, a node's memory only ever holds nodes of one kind, and no
//! mixture of old and new contents makes a reading method panic.

use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, fence};

use super::latch::Latch;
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
    pub fn capacity(self) -> usize {
        [4, 8, 16, 48, 256][self as usize]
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
    /// It keeps counting when the node is reused.
    latch: Latch,
    /// The position of the key byte that picks the child.
    depth: AtomicU32,
    /// The key bytes just before that one, and in the top byte the number of children modulo 256. Like
    /// `depth`, the key bytes do not depend on where the parent is, so they never change.
    prefix_and_count: AtomicU64,
}

const COUNT_SHIFT: usize = 8 * PREFIX_BYTES;

/// The last bytes that all keys below a node share.
pub(super) struct Prefix([u8; 8]);

impl Prefix {
    /// Its last `bytes` bytes, if it has that many.
    #[inline]
    pub fn last(&self, bytes: usize) -> Option<&[u8]> {
        Some(&self.0[PREFIX_BYTES.checked_sub(bytes)?..PREFIX_BYTES])
    }
}

/// Key bytes in ascending order, four to a word, each with the slot at its position.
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

/// A reference to a node of any kind, in a tree that lives for `'a`. Whoever changes it holds its
/// latch, or has not yet linked it.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    address: usize,
    kind: Kind,
    tree: PhantomData<&'a Slot>,
}

impl<'a> Node<'a> {
    /// # Safety
    /// `memory` is aligned to 8, has room for the kind, and is used for nothing else during `'a`.
    #[inline]
    pub unsafe fn new(memory: NonNull<u8>, kind: Kind) -> Self {
        // SAFETY: the caller's promise. All zero, every kind is a node without children.
        unsafe { memory.write_bytes(0, kind.size_bytes()) };
        Self { address: memory.as_ptr().expose_provenance(), kind, tree: PhantomData }
    }

    /// Takes away the children of a node that has left the tree.
    #[inline]
    pub fn clear(self) {
        // A late reader that sees any of this also sees that the latch has moved on.
        fence(Release);
        let clear = |slots: &[Slot]| slots.iter().for_each(|slot| slot.0.store(0, Relaxed));
        match self.body() {
            Body::List { .. } => {}
            Body::Indexed(node) => {
                node.positions.iter().for_each(|position| position.store(0, Relaxed));
                clear(&node.slots);
            }
            Body::Direct(node) => clear(&node.slots),
        }
    }

    /// Readies a new or cleared node for keys that start with `prefix`.
    #[inline]
    pub fn start(self, prefix: &[u8]) {
        let kept = &prefix[prefix.len().saturating_sub(PREFIX_BYTES)..];
        let word = kept.iter().fold(0, |word, &byte| (word | u64::from(byte) << COUNT_SHIFT) >> 8);
        self.header().depth.store(prefix.len() as u32, Relaxed);
        self.header().prefix_and_count.store(word, Relaxed);
    }

    #[inline]
    pub fn kind(self) -> Kind {
        self.kind
    }

    #[inline]
    pub fn latch(self) -> &'a Latch {
        &self.header().latch
    }

    #[inline]
    pub fn depth(self) -> usize {
        self.header().depth.load(Relaxed) as usize
    }

    #[inline]
    pub fn prefix(self) -> Prefix {
        Prefix(self.header().prefix_and_count.load(Relaxed).to_le_bytes())
    }

    /// How many children it has.
    #[inline]
    pub fn count(self) -> usize {
        match self.header().prefix_and_count.load(Relaxed) >> COUNT_SHIFT {
            0 if self.kind == Kind::Node256 => 256,
            count => count as usize,
        }
    }

    /// The slot of the child under a key byte.
    #[inline]
    pub fn slot(self, byte: u8) -> Option<&'a Slot> {
        match self.body() {
            Body::List { bytes, slots } => {
                slots.get(find_byte(bytes, byte).filter(|&position| position < self.count())?)
            }
            Body::Indexed(node) => {
                let position = node.positions[usize::from(byte)].load(Relaxed);
                node.slots.get(usize::from(position).wrapping_sub(1))
            }
            Body::Direct(node) => {
                Some(&node.slots[usize::from(byte)]).filter(|slot| slot.0.load(Relaxed) != 0)
            }
        }
    }

    /// The child under the least of `bytes` that has one, or going `backward` the greatest.
    #[inline]
    pub fn first_child(self, bytes: Range<usize>, backward: bool) -> Option<(u8, &'a Slot)> {
        if let Body::List { bytes: words, slots } = self.body() {
            let mut children = (load_bytes(words).to_le_bytes().into_iter().zip(slots))
                .take(self.count())
                .filter(|&(byte, _)| bytes.contains(&byte.into()));
            return if backward { children.next_back() } else { children.next() };
        }
        let mut children = bytes.filter_map(|byte| Some((byte as u8, self.slot(byte as u8)?)));
        if backward { children.next_back() } else { children.next() }
    }

    /// Adds all the children to `other`, which has room.
    #[inline]
    pub fn copy_children(self, other: Node) {
        if let Body::List { bytes, slots } = self.body() {
            let children = load_bytes(bytes).to_le_bytes().into_iter().zip(slots);
            children.take(self.count()).for_each(|(byte, slot)| other.add(byte, slot.get()));
        } else {
            let children = (0..=u8::MAX).filter_map(|byte| Some((byte, self.slot(byte)?)));
            children.for_each(|(byte, slot)| other.add(byte, slot.get()));
        }
    }

    /// Adds a child under a byte that has none. The node has room.
    #[inline]
    pub fn add(self, byte: u8, child: Child) {
        match self.body() {
            Body::List { bytes, slots } => {
                let (old, mut position) = (load_bytes(bytes), self.count());
                while position > 0 && old.to_le_bytes()[position - 1] > byte {
                    slots[position].0.store(slots[position - 1].0.load(Relaxed), Release);
                    position -= 1;
                }
                slots[position].set(child);
                let lower = (1 << (8 * position)) - 1;
                let added = u128::from(byte) << (8 * position);
                store_bytes(bytes, old & lower | added | (old & !lower) << 8);
            }
            Body::Indexed(node) => {
                let is_free = |&position: &usize| node.slots[position].0.load(Relaxed) == 0;
                let position = (self.count()..48).chain(0..48).find(is_free).expect("it has room");
                node.slots[position].set(child);
                node.positions[usize::from(byte)].store(position as u8 + 1, Relaxed);
            }
            Body::Direct(node) => node.slots[usize::from(byte)].set(child),
        }
        self.change_count(1);
    }

    /// Removes the child under a byte that has one.
    pub fn remove(self, byte: u8) {
        match self.body() {
            Body::List { bytes, slots } => {
                let position = find_byte(bytes, byte).expect("the byte has a child");
                for pair in slots[position..self.count()].windows(2) {
                    pair[0].0.store(pair[1].0.load(Relaxed), Release);
                }
                let (old, lower) = (load_bytes(bytes), (1 << (8 * position)) - 1);
                store_bytes(bytes, old & lower | old >> 8 & !lower);
            }
            Body::Indexed(node) => {
                let position = &node.positions[usize::from(byte)];
                node.slots[usize::from(position.load(Relaxed)) - 1].set(Child::Empty);
                position.store(0, Relaxed);
            }
            Body::Direct(node) => node.slots[usize::from(byte)].set(Child::Empty),
        }
        self.change_count(-1);
    }

    #[inline]
    fn change_count(self, change: i64) {
        let word = &self.header().prefix_and_count;
        word.store(word.load(Relaxed).wrapping_add_signed(change << COUNT_SHIFT), Relaxed);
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

#[inline]
fn load_bytes(words: &[AtomicU32]) -> u128 {
    words.iter().rev().fold(0, |bytes, word| bytes << 32 | u128::from(word.load(Relaxed)))
}

#[inline]
fn store_bytes(words: &[AtomicU32], mut bytes: u128) {
    for word in words {
        word.store(bytes as u32, Relaxed);
        bytes >>= 32;
    }
}
