// Turns the names of a module, which may be any text, into identifiers of another language.

const words = (text: string): string[] => text.trim().split(/\s+/);

/** Keywords up to C23 and C++20, and what libc and the compilers define as macros. One set serves both, since C++ may include the C header. */
const IN_C = new Set(
  words(`
  alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class co_await
  co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default delete do
  double dynamic_cast else enum explicit export extern false float for friend goto if inline int long mutable namespace
  new noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires restrict
  return short signed sizeof static static_assert static_cast struct switch template this thread_local throw true try
  typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile wchar_t while xor xor_eq
  assert complex errno i386 imaginary linux noreturn offsetof size_t stderr stdin stdout unix
  BIG_ENDIAN BUFSIZ BYTE_ORDER DEBUG EAGAIN EBUSY EDOM EINTR EINVAL EIO EOF ERANGE HUGE_VAL I INFINITY LITTLE_ENDIAN NAN
  NDEBUG NULL RAND_MAX SEEK_CUR SEEK_END SEEK_SET WEOF`),
);

const IN_PYTHON = new Set(
  words(`
  False None True and as assert async await break class continue def del elif else except finally for from global if
  import in is lambda nonlocal not or pass raise return try while with yield`),
);

/** A file or a namespace of one of these names would hide, or clash with, one that every program has. */
const OF_THE_SYSTEM = new Set(
  words(`
  abc array ast asyncio base64 bisect builtins calendar clock cmath cmd code codecs collections copy csv ctype ctypes
  dataclasses datetime decimal dis email endian enum error exit fcntl features free functools gc glob grp hashlib heapq
  html http index inspect io itertools json keyword limits link list locale log logging main malloc math memory mmap
  numbers numpy open opcode operator os pathlib pdb pickle pipe platform poll posix profile pthread queue rand random re
  read remove rename sched secrets select shlex signal site sleep socket ssl stat statistics std stdbool stddef stdint
  stdio stdlib stm stm_error stm_ipc stm_manager stm_nodes stm_runtime string strings struct subprocess sync sys system
  threading time token trace traceback types typing unistd unittest uuid wait warnings wave wchar write zlib`),
);

export type Language = 'c' | 'python';

function identifierOf(name: string): string {
  const plain = name.normalize('NFKC').replace(/[^\p{XID_Continue}]|[^\p{L}\p{N}\p{M}_]/gu, '_');
  // The others are the compiler's, Python's, or ours.
  return /^(\p{XID_Start}|_[a-z0-9])/u.test(plain) && !/^(_?stm[A-Z_]|STM_|_(stm|py|abc|sys|os|typing)$)/.test(plain)
    ? plain
    : `x${plain}`;
}

function isReserved(word: string, language: Language): boolean {
  return language === 'c' ? IN_C.has(word) || /^u?int\d+_t$/.test(word) : IN_PYTHON.has(word);
}

/** Names that must differ from each other. One that is reserved or taken gets `_` after it. */
export class Scope {
  private readonly taken: Set<string>;

  constructor(
    private readonly language: Language,
    taken: Iterable<string> = [],
  ) {
    this.taken = new Set(taken);
  }

  claim(name: string): string {
    let word = identifierOf(name);
    while (!this.isFree(word)) word += '_';
    this.taken.add(word);
    return word;
  }

  /** By name. Those that need no change come first, so that they get none. */
  claimAll(names: readonly string[]): (name: string) => string {
    const [kept, changed] = [true, false].map((is) =>
      names.filter((name) => (identifierOf(name) === name && this.isFree(name)) === is),
    );
    const claimed = new Map([...kept, ...changed].map((name) => [name, this.claim(name)]));
    return (name) => claimed.get(name) ?? name;
  }

  private isFree(word: string): boolean {
    return !this.taken.has(word) && !isReserved(word, this.language);
  }
}

/** Of the files, the namespace and the prefix. */
export function stemOf(application: string): string {
  const stem = identifierOf(application.toLowerCase());
  return OF_THE_SYSTEM.has(stem) || isReserved(stem, 'c') || isReserved(stem, 'python') ? `${stem}_app` : stem;
}

/** As a literal in ASCII. `?` is escaped for the sake of trigraphs. */
export function cString(text: string): string {
  const escaped = (character: string): string =>
    Array.from(Buffer.from(character), (byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('');
  return `"${text.replace(/[^ -~]|["\\?]/gu, escaped)}"`;
}

export function pythonString(text: string): string {
  const escaped = (character: string): string => `\\U${character.codePointAt(0)?.toString(16).padStart(8, '0')}`;
  return `"${Buffer.from(text)
    .toString()
    .replace(/[^ -~]|["\\]/gu, escaped)}"`;
}

/** For a comment or a docstring of one line, which it must not end. */
export function inComment(text: string): string {
  return text.replace(/[\p{C}\p{Zl}\p{Zp}\\"*?]/gu, '_');
}
