"""The names that a generated function may have."""

import keyword
import re
from typing import Any

_C_KEYWORDS = """alignas alignof asm auto bool break case char const constexpr continue default do
    double else enum extern false float for goto if inline int long main nullptr register restrict
    return short signed sizeof static static_assert struct switch thread_local true typedef typeof
    union unsigned void volatile while i386 linux sun unix"""
#: A compiler may put its own version in place of a call of these, for any type of number.
_C_MATHEMATICS = """acos acosh acospi asin asinh asinpi atan atan2 atan2pi atanh atanpi cabs cacos
    cacosh carg casin casinh catan catanh cbrt ccos ccosh ceil cexp cimag clog clog10 conj copysign
    cos cosh cospi cpow cproj creal csin csinh csqrt ctan ctanh drem erf erfc exp exp10 exp10m1 exp2
    exp2m1 expm1 fabs fdim finite floor fma fmax fmin fmod frexp gamma hypot ilogb isinf isnan j0 j1
    jn ldexp lgamma llrint llround log log10 log10p1 log1p log2 log2p1 logb logp1 lrint lround modf
    nan nearbyint nextafter nextdown nexttoward nextup pow pow10 pown powr remainder remquo rint
    rootn round roundeven rsqrt scalb scalbln scalbn signbit significand sin sincos sinh sinpi sqrt
    tan tanh tanpi tgamma trunc y0 y1 yn"""
_C_OTHERS = """abort abs alloca assert atof atoi atol bcmp bcopy bsearch bzero calloc clock div
    errno execl execv exit fclose ffs fflush fgets fopen fork fpclassify fprintf fputc fputs fread
    free fscanf fwrite getc getchar getenv gets gettext imaxabs index isalnum isalpha isascii
    isblank iscntrl isdigit isfinite isgraph islower isnormal isprint ispunct isspace isupper
    isxdigit labs ldiv llabs longjmp malloc memchr memcmp memcpy memmove memset perror printf putc
    putchar puts qsort raise rand realloc remove rename rindex scanf setjmp signal snprintf sprintf
    srand sscanf stpcpy strcat strchr strcmp strcpy strcspn strdup strftime strlen strncat strncmp
    strncpy strpbrk strrchr strspn strstr strtod strtol system time toascii tolower toupper
    vprintf"""
_TAKEN = {
    "c": {*_C_KEYWORDS.split(), *_C_OTHERS.split()}
    | {name + end for name in _C_MATHEMATICS.split() for end in ("", "f", "l", "f32", "f64")},
    "fortran": {"iso_c_binding"},
    "python": {*keyword.kwlist, "__debug__"},
}
#: C keeps every name that starts with an underscore for itself, outside functions.
_IDENTIFIERS = {"c": r"[A-Za-z]\w*", "fortran": r"[A-Za-z]\w{0,62}", "python": r"[A-Za-z_]\w*"}


def read_language(language: Any, name: Any, module: Any) -> str:
    """In lower case, if the names are allowed in it."""
    if not isinstance(language, str) or language.lower() not in _IDENTIFIERS:
        raise ValueError(f"language must be 'c', 'fortran' or 'python', not {language!r}")
    language = language.lower()
    _check_name(language, name, "name")
    if module is not None:
        _check_name(language, module, "module")
        if language != "fortran" or module.lower() == name.lower():
            raise ValueError("module is for Fortran, and must differ from name")
    return str(language)


def _check_name(language: str, name: Any, argument: str) -> None:
    if not isinstance(name, str):
        raise TypeError(f"{argument} must be a string, not {name!r}")
    is_taken = (name.lower() if language == "fortran" else name) in _TAKEN[language]
    if is_taken or not re.fullmatch(_IDENTIFIERS[language], name, re.ASCII):
        raise ValueError(
            f"{argument} must be an identifier that {language.capitalize()} and its library leave "
            f"free, not {name!r}"
        )
