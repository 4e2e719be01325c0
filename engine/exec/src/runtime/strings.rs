//! Run-time functions on string views.

use std::hash::Hasher;

use firn_types::{Error, LikePattern, MAX_STRING_BYTES, Result, SqlState, StringView};
use rustc_hash::FxHasher;

use super::Worker;
use super::abi::{Text, runtime_function};

runtime_function! {
    /// -1, 0 or 1.
    pub fn compare_text(left: Text, right: Text) -> u128 {
        left.bytes().cmp(right.bytes()) as i128 as u128
    }
}

runtime_function! {
    pub fn hash_text(text: Text) -> u128 {
        let mut hasher = FxHasher::default();
        if text.view().is_inline() {
            hasher.write_u128(text.view().to_bits());
        } else {
            hasher.write(text.bytes());
        }
        hasher.finish().into()
    }
}

runtime_function! {
    pub fn like(text: Text, pattern: &LikePattern) -> u128 {
        pattern.matches(text.bytes()).into()
    }
}

runtime_function! {
    /// At most `count` characters after the first `skip`. A long result points into `text`.
    pub fn substring(text: Text, skip: usize, count: usize) -> u128 {
        // The view's prefix often has all that is wanted, which spares a cache miss.
        let prefix = ((text.view().to_bits() >> 32) as u32).to_le_bytes();
        let end = skip.saturating_add(count);
        if end <= prefix.len().min(text.view().len()) && prefix.is_ascii() {
            return StringView::new(&prefix[skip..end]).to_bits();
        }
        let rest = &text.bytes()[character_offset(text.bytes(), skip)..];
        StringView::new(&rest[..character_offset(rest, count)]).to_bits()
    }
}

/// Where the character with this number starts, or the end.
fn character_offset(text: &[u8], characters: usize) -> usize {
    let if_ascii = characters.min(text.len());
    if text[..if_ascii].is_ascii() {
        return if_ascii;
    }
    let mut starts = text.iter().enumerate().filter(|&(_, &byte)| byte & 0xC0 != 0x80);
    starts.nth(characters).map_or(text.len(), |(offset, _)| offset)
}

runtime_function! {
    /// `text` without its first `bytes`.
    pub fn skip_bytes(text: Text, bytes: usize) -> u128 {
        StringView::new(text.bytes().get(bytes..).unwrap_or_default()).to_bits()
    }
}

runtime_function! {
    /// A copy that lasts as long as the query's result.
    pub fn keep(worker: &mut Worker, text: Text) -> u128 {
        worker.attempt(|worker| Ok(worker.lasting.store(text.bytes())?.to_bits()))
    }
}

runtime_function! {
    /// Like [`keep`], but reuses the memory of `state`, which came from here or from [`append`].
    pub fn overwrite(worker: &mut Worker, state: Text, text: Text) -> u128 {
        worker.attempt(|worker| splice(worker, state, 0, text))
    }
}

runtime_function! {
    /// `state` with `text` after it. `state` is as for [`overwrite`].
    pub fn append(worker: &mut Worker, state: Text, text: Text) -> u128 {
        worker.attempt(|worker| splice(worker, state, state.view().len(), text))
    }
}

/// The first `kept` bytes of `state`, then `tail`. A long state always has room up to the next
/// power of two, so an aggregate that changes on every row allocates only now and then.
fn splice(worker: &mut Worker<'_>, state: Text, kept: usize, tail: Text) -> Result<u128> {
    let (head, tail) = (state.bytes().as_ptr(), tail.bytes());
    let length = kept + tail.len();
    if length > MAX_STRING_BYTES {
        return Err(Error::new(
            SqlState::PROGRAM_LIMIT_EXCEEDED,
            "an aggregated string is too long",
        ));
    }
    let mut inline = [0; StringView::INLINE_BYTES];
    let room = if state.view().is_inline() { 0 } else { state.view().len().next_power_of_two() };
    let start = match length {
        ..=StringView::INLINE_BYTES => inline.as_mut_ptr(),
        _ if length <= room => head.cast_mut(),
        _ => worker.lasting.allocate(length.next_power_of_two())?.as_ptr(),
    };
    // SAFETY: `start` has room for `length` bytes, and only this aggregate's state refers to them.
    unsafe {
        if start.cast_const() != head {
            start.copy_from_nonoverlapping(head, kept);
        }
        start.add(kept).copy_from(tail.as_ptr(), tail.len());
        Ok(StringView::new(std::slice::from_raw_parts(start, length)).to_bits())
    }
}
