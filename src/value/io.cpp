/*
 * The ways in and out of the qht type.
 *
 * The binary form is the stored bytes and a checksum; the text form is the same in hex.  Every way
 * in ends in import_value().  No message quotes a value, since it may hold a secret.
 */
#include "pg/compat.h"
#include "pg/datum.h"
#include "pg/errors.h"

namespace qht
{
namespace
{

constexpr size_t kMaxBinaryBytes = kHeaderBytes + kMaxCellBytes + kSlackBytes + kChecksumBytes;

/* How much is turned to or from hex between checks for a cancel. */
constexpr size_t kHexChunkBytes = 1 << 20;

uint8_t *
bytes_of(bytea *binary)
{
    return reinterpret_cast<uint8_t *>(VARDATA(binary));
}

Datum
refuse_text(Node *escontext, const char *detail)
{
    errsave(escontext,
            (errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
             errmsg("invalid input syntax for type qht"), errdetail("%s", detail),
             errhint("Make a filter with qht_new(), or give the text that one was shown as.")));
    return PointerGetDatum(nullptr);
}

bytea *
allocate_binary(size_t length)
{
    if (length > kMaxBinaryBytes)
        report_status(Status::TooLarge, "A qht value is limited to 256 MB.");

    auto *binary = static_cast<bytea *>(palloc(VARHDRSZ + length));

    SET_VARSIZE(binary, VARHDRSZ + length);
    return binary;
}

/* Checks the binary form throughout, and cuts off its checksum to leave the value. */
Datum
import_value(bytea *binary, Node *escontext = nullptr)
{
    Filter filter;
    Status status = qht_filter_open_sealed(&filter, bytes_of(binary), VARSIZE(binary) - VARHDRSZ);

    for (Cursor cursor = {}; status == Status::Ok && !cursor.done;)
    {
        status = qht_filter_verify(&filter, &cursor);
        CHECK_FOR_INTERRUPTS();
    }
    if (status != Status::Ok)
    {
        save_status(escontext, status);
        return PointerGetDatum(nullptr);
    }
    SET_VARSIZE(binary, VARSIZE(binary) - kChecksumBytes);
    return PointerGetDatum(binary);
}

Datum
import_copy(const char *bytes, size_t length)
{
    bytea *binary = allocate_binary(length);

    memcpy(VARDATA(binary), bytes, length);
    return import_value(binary);
}

bytea *
export_value(Datum value)
{
    Filter filter;

    filter_from_datum(value, &filter);

    const size_t length = qht_filter_stored_bytes(&filter);
    bytea *binary = allocate_binary(length + kChecksumBytes);

    qht_filter_store(&filter, bytes_of(binary));
    qht_filter_seal(bytes_of(binary), length);
    return binary;
}

} // namespace

QHT_FUNCTION(qht_in)
{
    const char *hex = PG_GETARG_CSTRING(0);
    const size_t digits = strlen(hex);
    bytea *binary = allocate_binary(digits / 2);

    /* hex_decode() would pass over white space, and has no soft errors. */
    if (const size_t good = strspn(hex, "0123456789abcdefABCDEF"); good < digits)
        return refuse_text(fcinfo->context,
                           psprintf("Character %zu is not a hexadecimal digit.", good + 1));
    if (digits == 0 || digits % 2 != 0)
        return refuse_text(fcinfo->context, psprintf("The number of digits is %zu.", digits));
    for (size_t done = 0; done < digits; done += 2 * kHexChunkBytes)
    {
        hex_decode(hex + done, std::min(2 * kHexChunkBytes, digits - done),
                   VARDATA(binary) + done / 2);
        CHECK_FOR_INTERRUPTS();
    }
    return import_value(binary, fcinfo->context);
}

QHT_FUNCTION(qht_out)
{
    bytea *binary = export_value(PG_GETARG_DATUM(0));
    const size_t length = VARSIZE(binary) - VARHDRSZ;
    auto *hex = static_cast<char *>(palloc(2 * length + 1));

    for (size_t done = 0; done < length; done += kHexChunkBytes)
    {
        hex_encode(VARDATA(binary) + done, std::min(kHexChunkBytes, length - done), hex + 2 * done);
        CHECK_FOR_INTERRUPTS();
    }
    hex[2 * length] = '\0';
    pfree(binary);
    PG_RETURN_CSTRING(hex);
}

QHT_FUNCTION(qht_recv)
{
    auto *message = reinterpret_cast<StringInfo>(PG_GETARG_POINTER(0));
    const Datum value =
        import_copy(message->data + message->cursor, message->len - message->cursor);

    message->cursor = message->len;
    return value;
}

QHT_FUNCTION(qht_send)
{
    PG_RETURN_BYTEA_P(export_value(PG_GETARG_DATUM(0)));
}

QHT_FUNCTION(qht_from_bytea)
{
    const bytea *binary = PG_GETARG_BYTEA_PP(0);

    return import_copy(VARDATA_ANY(binary), VARSIZE_ANY_EXHDR(binary));
}

} // namespace qht
