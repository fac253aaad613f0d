/* ---- Ledger ---- */
