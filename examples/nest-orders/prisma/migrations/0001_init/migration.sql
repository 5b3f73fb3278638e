CREATE TABLE "Product" (
    "sku" TEXT PRIMARY KEY,
    "cents" INTEGER NOT NULL,
    "stock" INTEGER NOT NULL
);

CREATE TABLE "Order" (
    "id" SERIAL PRIMARY KEY,
    "sku" TEXT NOT NULL REFERENCES "Product"("sku") ON DELETE RESTRICT ON UPDATE CASCADE,
    "quantity" INTEGER NOT NULL
);

CREATE TABLE "AuditEntry" (
    "id" SERIAL PRIMARY KEY,
    "text" TEXT NOT NULL
);
